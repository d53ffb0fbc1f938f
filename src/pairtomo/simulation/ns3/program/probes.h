// The probe pairs: their sender, their multicast routes, their receivers and the arrival log.

#pragma once

#include "links.h"
#include "ns3/udp-socket-factory.h"

#include <cinttypes>
#include <optional>

constexpr int64_t SECOND_NS = 1'000'000'000;
constexpr uint16_t PROBE_PORT = 9000;
constexpr uint32_t UDP_BYTES = 8;
constexpr uint32_t UNSCORED = UINT32_MAX;  // the number of every probe of the warm-up
inline const char* const PROBE_GROUP = "239.1.1.1";

// A host's clock, in epoch time and unrelated to any other host's.
class HostClock {
 public:
  explicit HostClock(size_t host) {
    constexpr int64_t EPOCH_NS = 1'766'300'000 * SECOND_NS, DAY_NS = 86'400 * SECOND_NS;
    m_offsetNs = EPOCH_NS + int64_t(Random(Stream::CLOCK, host).Uniform() * DAY_NS);
  }

  int64_t Now() const { return NowNs() + m_offsetNs; }

 private:
  int64_t m_offsetNs;
};

inline Ptr<Socket> UdpSocket(Ptr<Node> node) {
  return Socket::CreateSocket(node, UdpSocketFactory::GetTypeId());
}

inline void RouteProbes(const Tree& tree) {
  const Port& sender = tree.links[0].wire.entry;
  RoutesOf(sender.node)->SetDefaultMulticastRoute(sender.interface);
  for (const Link& link : tree.links) {
    std::vector<uint32_t> branches;
    for (size_t child : link.children) branches.push_back(tree.links[child].wire.entry.interface);
    if (branches.empty()) continue;
    const Port& fork = link.wire.exit;
    RoutesOf(fork.node)->AddMulticastRoute(sender.address, PROBE_GROUP, fork.interface, branches);
  }
}

// A probe's payload starts with its number, 2 * pair + packet - 1. The sender ends the run.
class Sender {
 public:
  struct Sent {
    int64_t time;
    uint32_t bytes;
  };

  Sender(const ProbeSpec& plan, Tree& tree, Window scored)
      : m_plan(plan),
        m_tree(tree),
        m_scored(scored),
        m_kinds(plan.pairs),
        m_socket(UdpSocket(tree.links[0].wire.entry.node)) {
    m_socket->SetAttribute("IpMulticastTtl", UintegerValue(UINT8_MAX));
    m_socket->Bind();
    m_socket->Connect(InetSocketAddress(PROBE_GROUP, PROBE_PORT));
    Wait(-plan.guard * m_random.Uniform());
  }

  const Sent& Probe(uint32_t number) const { return m_sent.at(number); }
  size_t Count() const { return m_sent.size(); }

 private:
  void Wait(double lastStart) {
    double start = lastStart + m_plan.guard + m_random.Exponential(m_plan.meanGap - m_plan.guard);
    if (start < m_scored.end) return ScheduleAt(start, &Sender::SendPair, this, start);
    ScheduleAt(std::max<double>(m_scored.end, m_lastSend), &Tree::StopWhenDrained, &m_tree);
  }

  void SendPair(double start) {
    const PairSpec& pair = m_kinds.Draw(m_random);
    uint32_t first = UNSCORED, second = UNSCORED;
    if (start >= m_scored.start) {
      first = m_sent.size();
      second = first + 1;
      m_sent.resize(m_sent.size() + 2);
    }
    SendProbe(first, pair.firstBytes);
    double secondSend = NowNs() + pair.separation;
    ScheduleAt(secondSend, &Sender::SendProbe, this, second, pair.secondBytes);
    m_lastSend = std::max(m_lastSend, secondSend);
    Wait(start);
  }

  void SendProbe(uint32_t number, uint32_t bytes) {
    if (number != UNSCORED) m_sent[number] = {m_clock.Now(), bytes};
    auto probe = Create<Packet>(reinterpret_cast<const uint8_t*>(&number), sizeof number);
    probe->AddPaddingAtEnd(bytes - PPP_BYTES - IP_BYTES - UDP_BYTES - sizeof number);
    Require(m_socket->Send(probe) >= 0, "a probe could not be sent");
  }

  const ProbeSpec& m_plan;
  Tree& m_tree;
  const Window m_scored;
  const Mix<PairSpec> m_kinds;
  const HostClock m_clock{0};
  Random m_random{Stream::PAIRS};
  Ptr<Socket> m_socket;
  std::vector<Sent> m_sent;
  double m_lastSend = 0;
};

class ArrivalLog {
 public:
  ArrivalLog(const std::string& path, const ProbeSpec& plan, const Sender& sender)
      : m_file(std::fopen(path.c_str(), "w")), m_plan(plan), m_sender(sender) {
    Require(m_file, "cannot write " + path);
    std::fprintf(m_file, "receiver,pair,packet,time%s%s\n", plan.logSendTimes ? ",send_time" : "",
                 plan.logSizes ? ",bytes" : "");
  }

  // A lost probe has no arrival time.
  void Write(const std::string& receiver, uint32_t number, std::optional<int64_t> arrival) {
    std::fprintf(m_file, "%s,%u,%u", receiver.c_str(), number / 2, number % 2 + 1);
    if (arrival) {
      WriteTime(*arrival);
    } else {
      std::fputc(',', m_file);
    }
    if (m_plan.logSendTimes) WriteTime(m_sender.Probe(number).time);
    if (m_plan.logSizes) std::fprintf(m_file, ",%u", m_sender.Probe(number).bytes);
    std::fputc('\n', m_file);
  }

  void Close() {
    Require(!std::ferror(m_file) && !std::fclose(m_file),
            "cannot write the log; check the free disk space");
  }

 private:
  void WriteTime(int64_t ns) {
    std::fprintf(m_file, ",%" PRId64 ".%09" PRId64, ns / SECOND_NS, ns % SECOND_NS);
  }

  std::FILE* m_file;
  const ProbeSpec& m_plan;
  const Sender& m_sender;
};

class Receiver {
 public:
  Receiver(const Link& leaf, size_t index, double timestampNoise, ArrivalLog& log)
      : m_name(leaf.spec.name),
        m_clock(index + 1),
        m_noiseNs(timestampNoise),
        m_normal(CreateVariable<NormalRandomVariable>(Stream::NOISE, index)),
        m_socket(UdpSocket(leaf.wire.exit.node)),
        m_log(log) {
    m_socket->Bind(InetSocketAddress(Ipv4Address::GetAny(), PROBE_PORT));
    m_socket->SetRecvCallback(MakeCallback(&Receiver::Receive, this));
  }

  void LogLostProbes(size_t sent) {
    m_seen.resize(sent);
    for (size_t number = 0; number < sent; number++) {
      if (!m_seen[number]) m_log.Write(m_name, number, std::nullopt);
    }
  }

 private:
  void Receive(Ptr<Socket> socket) {
    uint32_t number;
    socket->Recv()->CopyData(reinterpret_cast<uint8_t*>(&number), sizeof number);
    if (number == UNSCORED) return;
    if (number >= m_seen.size()) m_seen.resize(number + 1);
    m_seen[number] = true;
    m_log.Write(m_name, number, m_clock.Now() + std::llround(m_noiseNs * m_normal->GetValue()));
  }

  const std::string m_name;
  const HostClock m_clock;
  const double m_noiseNs;
  Ptr<NormalRandomVariable> m_normal;
  Ptr<Socket> m_socket;
  ArrivalLog& m_log;
  std::vector<bool> m_seen;
};
