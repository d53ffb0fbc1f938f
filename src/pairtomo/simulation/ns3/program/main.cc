// Probe pairs over a tree of FIFO point-to-point links with cross traffic.
//
// Usage: PROGRAM SCENARIO LOG. The probes go to the CSV file LOG, and each link's
// carried load to standard output.

#include "ns3/rng-seed-manager.h"
#include "packet_sources.h"
#include "probes.h"
#include "tcp_source.h"

#include <memory>

namespace {

// ns-3 promises independent runs for one seed and different run numbers, not for different seeds.
constexpr uint32_t SEED = 20261221;

std::unique_ptr<Source> ReadSource(std::istream& file, size_t index, const Tree& tree,
                                   const RawPackets& packets) {
  const auto spec = Read<SourceSpec>(file);
  if (spec.law == "batches") return std::make_unique<BatchSource>(file, spec, index, tree, packets);
  if (spec.law == "on_off") return std::make_unique<OnOffSource>(file, spec, index, tree, packets);
  if (spec.law == "trace") return std::make_unique<TraceSource>(file, spec, index, tree, packets);
  Require(spec.law == "tcp", "the scenario file names the unknown law " + spec.law);
  return std::make_unique<TcpSource>(file, spec, index, tree);
}

}  // namespace

int main(int argc, char** argv) {
  Require(argc == 3, "expected the paths of a scenario file and of the log to write");
  std::ifstream file(argv[1]);
  Require(file.is_open(), std::string("cannot read ") + argv[1]);
  RngSeedManager::SetSeed(SEED);
  RngSeedManager::SetRun(Read<uint64_t>(file));
  TcpSource::Configure();

  const auto scored = Read<Window>(file);
  Tree tree(Read<std::vector<LinkSpec>>(file), scored);

  const auto plan = Read<ProbeSpec>(file);
  RouteProbes(tree);
  Sender sender(plan, tree, scored);
  ArrivalLog log(argv[2], plan, sender);
  std::deque<Receiver> receivers;  // a deque keeps its items in place, and callbacks point to them
  for (size_t k = 0; k < tree.links.size(); k++) {
    const Link& link = tree.links[k];
    if (link.children.empty()) receivers.emplace_back(link, k, plan.timestampNoise, log);
  }

  const RawPackets packets(tree);
  std::vector<std::unique_ptr<Source>> sources(Read<size_t>(file));
  for (size_t k = 0; k < sources.size(); k++) sources[k] = ReadSource(file, k, tree, packets);

  Simulator::Run();
  for (Receiver& receiver : receivers) receiver.LogLostProbes(sender.Count());
  log.Close();
  for (const Link& link : tree.links) std::printf("%.9f\n", link.CarriedLoad());
  Simulator::Destroy();
}
