// Connections of ns-3's own TCP, of Pareto size and at Poisson times.

#pragma once

#include "ns3/config.h"
#include "ns3/double.h"
#include "ns3/tcp-socket-factory.h"
#include "source.h"

// Each round-trip time has a sending host, on an access link of its own to the first queue. The
// receiver is the node at the end of the last link, and acknowledgements meet no cross traffic.
class TcpSource : public Source {
 public:
  // Reads the settings of the law from the scenario file, in the order of the members.
  TcpSource(std::istream& file, const SourceSpec& spec, size_t index, const Tree& tree)
      : Source(spec, index, tree),
        m_meanWireBytes(Read<double>(file)),
        m_meanBytes(Read<double>(file)),
        m_mostBytes(Read<double>(file)),
        m_shape(Read<double>(file)),
        m_segmentData(Read<uint32_t>(file)),
        m_initialWindow(Read<uint32_t>(file)),
        m_port(FIRST_PORT + index) {
    const auto accessRate = Read<uint64_t>(file);
    for (double roundTrip : Read<std::vector<double>>(file)) {
      Ptr<Node> host = CreateNode(), router = tree.links.at(m_first).wire.entry.node;
      Connect(host, router, accessRate, Time(std::llround(roundTrip / 2))).entry.RouteAll();
      m_hosts.push_back(host);
    }
    Listen(spec.last);
    Wait();
  }

  // To be called before any node is made.
  static void Configure() {
    // Closed sockets slow down every lookup for as long as they linger.
    Config::SetDefault("ns3::TcpSocketBase::MaxSegLifetime", DoubleValue(0.01));
    // A path may have more links than the default of 64.
    Config::SetDefault("ns3::Ipv4L3Protocol::DefaultTtl", UintegerValue(UINT8_MAX));
  }

 private:
  static constexpr uint16_t FIRST_PORT = 10'000;

  Ptr<Socket> CreateSocket(Ptr<Node> node) const {
    auto socket = Socket::CreateSocket(node, TcpSocketFactory::GetTypeId());
    socket->SetAttribute("SegmentSize", UintegerValue(m_segmentData));
    socket->SetAttribute("InitialCwnd", UintegerValue(m_initialWindow));
    // A connection's data are written at once, and ns-3 3.37 crashes when a receive window fills.
    UintegerValue bufferBytes(m_mostBytes + (1 << 21));
    socket->SetAttribute("SndBufSize", bufferBytes);
    socket->SetAttribute("RcvBufSize", bufferBytes);
    return socket;
  }

  // Accepts connections at the end of this link, and of those that `through` leads on to.
  void Listen(size_t last) {
    const Port& exit = m_tree.links[last].wire.exit;
    exit.RouteAll();
    for (size_t k = last; k != m_first; k = m_tree.links[k].spec.parent) {
      m_tree.links[k].wire.entry.RouteTo(exit.address);
      m_tree.links[m_tree.links[k].spec.parent].wire.exit.RouteAll();
    }
    m_tree.links[m_first].wire.entry.RouteTo(exit.address);

    auto sink = CreateSocket(exit.node);
    sink->Bind(InetSocketAddress(Ipv4Address::GetAny(), m_port));
    sink->Listen();
    sink->SetAcceptCallback(MakeNullCallback<bool, Ptr<Socket>, const Address&>(),
                            MakeCallback(&Accept));
    for (size_t child : m_tree.links[last].children) {
      if (m_tree.links[child].spec.through > 0) Listen(child);
    }
  }

  static void Accept(Ptr<Socket> socket, const Address&) {
    socket->SetRecvCallback(MakeCallback(&Discard));
    socket->SetCloseCallbacks(MakeCallback(&Close), MakeNullCallback<void, Ptr<Socket>>());
  }

  static void Discard(Ptr<Socket> socket) {
    for (auto packet = socket->Recv(); packet && packet->GetSize();) packet = socket->Recv();
  }

  static void Close(Ptr<Socket> socket) { socket->Close(); }

  static void Write(uint32_t bytes, Ptr<Socket> socket) {
    socket->Send(Create<Packet>(bytes));
    socket->Close();
  }

  void Wait() {
    m_time = NextPoissonTime(m_time, m_meanWireBytes);
    ScheduleAt(m_time, &TcpSource::StartConnection, this);
  }

  void StartConnection() {
    auto socket = CreateSocket(m_hosts[size_t(m_random.Uniform() * m_hosts.size())]);
    uint32_t bytes = std::ceil(std::min(m_random.Pareto(m_meanBytes, m_shape), m_mostBytes));
    Require(socket->Bind() == 0,
            "a host ran out of ports, as TCP connections start faster than they end; "
            "lower the load, or use fewer slots");
    socket->SetConnectCallback(MakeBoundCallback(&Write, bytes),
                               MakeNullCallback<void, Ptr<Socket>>());
    socket->Connect(InetSocketAddress(m_tree.links[DrawLastLink()].wire.exit.address, m_port));
    Wait();
  }

  const double m_meanWireBytes, m_meanBytes, m_mostBytes, m_shape;
  const uint32_t m_segmentData, m_initialWindow;
  const uint16_t m_port;
  std::vector<Ptr<Node>> m_hosts;
  double m_time = 0;
};
