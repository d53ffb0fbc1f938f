// The tree of probed links, and the cross traffic that each one carried.

#pragma once

#include "events.h"
#include "ns3/error-model.h"
#include "random.h"
#include "wires.h"

#include <deque>

// Whether a PPP frame holds a probe: only probes are UDP over IPv4.
inline bool IsProbe(const Packet& frame) {
  constexpr uint8_t PPP_IPV4 = 0x21, UDP = 17;
  uint8_t head[PPP_BYTES + 10] = {};
  frame.CopyData(head, sizeof head);
  return head[1] == PPP_IPV4 && head[PPP_BYTES + 9] == UDP;
}

// Loses probes at random, and no cross traffic, as the key `loss` says.
class ProbeLoss : public ErrorModel {
 public:
  ProbeLoss(double chance, size_t link) : m_chance(chance), m_random(Stream::LOSS, link) {}

 private:
  bool DoCorrupt(Ptr<Packet> frame) override {
    return IsProbe(*frame) && m_random.Uniform() < m_chance;
  }
  void DoReset() override {}

  double m_chance;
  Random m_random;
};

// A FIFO drop-tail queue and its wire. The wire has no propagation delay, which would only shift
// a receiver's clock, and would add to the round-trip times that a TCP source is given.
class Link {
 public:
  const LinkSpec spec;
  const Wire wire;
  std::vector<size_t> children;

  Link(const LinkSpec& given, size_t index, Ptr<Node> from, Ptr<Node> to, Window scored)
      : spec(given), wire(Connect(from, to, given.bitsPerSecond, Time(0))), m_scored(scored) {
    wire.entry.device->GetQueue()->SetMaxSize(QueueSize(PACKETS, spec.waitingPackets));
    wire.entry.device->TraceConnectWithoutContext("PhyTxBegin", MakeCallback(&Link::Count, this));
    if (spec.probeLoss > 0) {
      wire.exit.device->SetReceiveErrorModel(CreateObject<ProbeLoss>(spec.probeLoss, index));
    }
  }

  // The share of the scored time in which the link sent cross traffic.
  double CarriedLoad() const { return m_crossNs / (m_scored.end - m_scored.start); }

  // A time by which all that the link now holds has left it. ns-3 rounds each transmission.
  double DrainedAt() const {
    auto queue = wire.entry.device->GetQueue();
    double waiting = SendingNs(queue->GetNBytes()) + queue->GetNPackets();
    return std::max<double>(m_busyUntil, NowNs()) + waiting + 2;
  }

 private:
  double SendingNs(double bytes) const { return bytes * 8e9 / spec.bitsPerSecond; }

  void Count(Ptr<const Packet> frame) {
    double now = NowNs();
    m_busyUntil = now + SendingNs(frame->GetSize());
    double scored = std::min<double>(m_busyUntil, m_scored.end) -
                    std::max<double>(now, m_scored.start);
    if (scored > 0 && !IsProbe(*frame)) m_crossNs += scored;
  }

  Window m_scored;
  double m_crossNs = 0, m_busyUntil = 0;
};

class Tree {
 public:
  std::deque<Link> links;  // a deque keeps its items in place, and callbacks point to them

  Tree(const std::vector<LinkSpec>& specs, Window scored) {
    for (size_t k = 0; k < specs.size(); k++) {
      int parent = specs[k].parent;
      bool isLeaf = std::none_of(specs.begin(), specs.end(),
                                 [k](const LinkSpec& other) { return other.parent == int(k); });
      Ptr<Node> from = parent < 0 ? CreateNode() : links.at(parent).wire.exit.node;
      links.emplace_back(specs[k], k, from, CreateNode(isLeaf), scored);
      if (parent >= 0) links[parent].children.push_back(k);
    }
  }

  // Returns the link after `from` on the way down to `to`.
  size_t Next(size_t from, size_t to) const {
    while (links.at(to).spec.parent != int(from)) to = links[to].spec.parent;
    return to;
  }

  // Draws where traffic that crosses `link` leaves the tree, by the `through` shares below it.
  size_t DrawExit(size_t link, Random& random) const {
    double point = -1;
    for (size_t child : links[link].children) {
      if (links[child].spec.through == 0) continue;
      if (point < 0) point = random.Uniform();
      if ((point -= links[child].spec.through) < 0) return DrawExit(child, random);
    }
    return link;
  }

  // Ends the simulation once all that is now in the tree has left it.
  void StopWhenDrained() { Drain(0); }

 private:
  void Drain(size_t link) {
    m_draining++;
    ScheduleAt(links[link].DrainedAt(), &Tree::DrainChildren, this, link);
  }

  void DrainChildren(size_t link) {
    for (size_t child : links[link].children) Drain(child);
    if (--m_draining == 0) Simulator::Stop();
  }

  size_t m_draining = 0;
};
