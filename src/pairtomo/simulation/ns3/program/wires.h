// IPv4 nodes, and the point-to-point wires between them.

#pragma once

#include "ns3/internet-stack-helper.h"
#include "ns3/ipv4-list-routing-helper.h"
#include "ns3/ipv4-static-routing-helper.h"
#include "ns3/point-to-point-helper.h"
#include "ns3/point-to-point-net-device.h"
#include "ns3/queue.h"
#include "ns3/string.h"
#include "ns3/uinteger.h"

using namespace ns3;

constexpr uint32_t PPP_BYTES = 2;
constexpr uint32_t IP_BYTES = 20;
constexpr uint32_t UNLIMITED_PACKETS = UINT32_MAX - 1;

// Static routing alone is the fastest, but only a routing list delivers multicast to a socket.
inline Ptr<Node> CreateNode(bool receivesMulticast = false) {
  Ipv4StaticRoutingHelper routes;
  Ipv4ListRoutingHelper list;
  list.Add(routes, 0);
  InternetStackHelper stack;
  stack.SetIpv6StackInstall(false);
  stack.SetRoutingHelper(receivesMulticast ? static_cast<Ipv4RoutingHelper&>(list) : routes);
  auto node = CreateObject<Node>();
  stack.Install(node);
  return node;
}

inline Ptr<Ipv4StaticRouting> RoutesOf(Ptr<Node> node) {
  return Ipv4StaticRoutingHelper().GetStaticRouting(node->GetObject<Ipv4>());
}

// One end of a wire.
struct Port {
  Ptr<Node> node;
  Ptr<PointToPointNetDevice> device;
  uint32_t interface;
  Ipv4Address address;

  // Ipv4AddressHelper would also put a queue discipline before the device's FIFO queue.
  Port(Ptr<NetDevice> end, Ipv4Address own)
      : node(end->GetNode()), device(DynamicCast<PointToPointNetDevice>(end)), address(own) {
    auto ip = node->GetObject<Ipv4>();
    interface = ip->AddInterface(device);
    ip->AddAddress(interface, Ipv4InterfaceAddress(address, Ipv4Mask("255.255.255.252")));
    ip->SetUp(interface);
  }

  void RouteTo(Ipv4Address host) const { RoutesOf(node)->AddHostRouteTo(host, interface); }
  void RouteAll() const { RoutesOf(node)->SetDefaultRoute(Ipv4Address::GetZero(), interface); }
};

struct Wire {
  Port entry, exit;
};

inline Wire Connect(Ptr<Node> from, Ptr<Node> to, uint64_t bitsPerSecond, Time delay) {
  static uint32_t subnet = Ipv4Address("10.0.0.0").Get();
  PointToPointHelper helper;
  helper.DisableFlowControl();
  helper.SetDeviceAttribute("DataRate", DataRateValue(DataRate(bitsPerSecond)));
  helper.SetDeviceAttribute("Mtu", UintegerValue(UINT16_MAX));  // so that no probe is fragmented
  helper.SetChannelAttribute("Delay", TimeValue(delay));
  helper.SetQueue("ns3::DropTailQueue<Packet>", "MaxSize",
                  QueueSizeValue(QueueSize(PACKETS, UNLIMITED_PACKETS)));
  NetDeviceContainer ends = helper.Install(from, to);
  subnet += 4;
  return {{ends.Get(0), Ipv4Address(subnet + 1)}, {ends.Get(1), Ipv4Address(subnet + 2)}};
}
