// Cross packets that no transport protocol controls.
//
// They go straight into a link's queue, as the UDP and IP layers would take most of the run time.
// They are labelled IPv6, which no node speaks, so they end after one hop unless they are tagged.

#pragma once

#include "links.h"
#include "ns3/flow-id-tag.h"

class RawPackets {
 public:
  explicit RawPackets(const Tree& tree) : m_tree(tree) {
    for (size_t k = 0; k < tree.links.size(); k++) {
      const Port& exit = tree.links[k].wire.exit;
      if (tree.links[k].children.empty()) continue;
      exit.node->RegisterProtocolHandler(MakeCallback(&RawPackets::Forward, this).Bind(k), PROTOCOL,
                                         exit.device);
    }
  }

  // Sends a packet over the links from `first` to `last`.
  void Send(size_t first, size_t last, uint32_t bytes) const {
    auto packet = Create<Packet>(bytes - PPP_BYTES);
    if (last != first) packet->AddPacketTag(FlowIdTag(last));
    const auto& device = m_tree.links[first].wire.entry.device;
    device->Send(packet, m_anyAddress, PROTOCOL);
  }

 private:
  static constexpr uint16_t PROTOCOL = 0x86DD;

  void Forward(size_t link, Ptr<NetDevice>, Ptr<const Packet> packet, uint16_t, const Address&,
               const Address&, NetDevice::PacketType) {
    FlowIdTag last;
    if (!packet->PeekPacketTag(last)) return;
    Send(m_tree.Next(link, last.GetFlowId()), last.GetFlowId(), packet->GetSize() + PPP_BYTES);
  }

  const Tree& m_tree;
  const Address m_anyAddress;  // a point-to-point device ignores it
};
