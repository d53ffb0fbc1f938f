// Cross traffic that does not react to the queues: batches, on-off sources and traces.
// Each source reads the settings of its law from the scenario file, in the order of its members.

#pragma once

#include "raw_packets.h"
#include "source.h"

class PacketSource : public Source {
 public:
  PacketSource(const SourceSpec& spec, size_t index, const Tree& tree, const RawPackets& packets)
      : Source(spec, index, tree), m_packets(packets) {}

 protected:
  void Send(uint32_t bytes) { m_packets.Send(m_first, DrawLastLink(), bytes); }

 private:
  const RawPackets& m_packets;
};

// Batches of packets at Poisson times. Poisson traffic has batches of one.
class BatchSource : public PacketSource {
 public:
  template <class... Common>
  BatchSource(std::istream& file, const Common&... common)
      : PacketSource(common...),
        m_sizes(file),
        m_batches(file),
        m_meanBytes(m_sizes.Mean() * m_batches.Mean()) {
    Wait();
  }

 private:
  void Wait() {
    m_time = NextPoissonTime(m_time, m_meanBytes);
    ScheduleAt(m_time, &BatchSource::SendBatch, this);
  }

  void SendBatch() {
    for (uint32_t left = m_batches.Draw(m_random); left > 0; left--) Send(m_sizes.Draw(m_random));
    Wait();
  }

  const Mix<uint32_t> m_sizes, m_batches;
  const double m_meanBytes;
  double m_time = 0;
};

// Senders of evenly spaced packets, with Pareto bursts and exponential pauses.
class OnOffSource : public PacketSource {
 public:
  template <class... Common>
  OnOffSource(std::istream& file, const Common&... common)
      : PacketSource(common...),
        m_sizes(file),
        m_senders(Read<uint32_t>(file)),
        m_peakRate(Read<double>(file)),
        m_meanOn(Read<double>(file)),
        m_shape(Read<double>(file)),
        m_spacing(m_sizes.Mean() / m_peakRate) {
    for (uint32_t sender = 0; sender < m_senders; sender++) Pause(0);
  }

 private:
  // The hazard that a pause ends, under which the senders offer this rate.
  double Hazard(double rate) const { return rate / (m_meanOn * (m_senders * m_peakRate - rate)); }

  // The hazard follows the schedule by thinning: a pause may end at the highest hazard's times.
  void Pause(double time) {
    time += m_random.Exponential(1 / Hazard(m_rate.Highest()));
    ScheduleAt(time, &OnOffSource::MayStartBurst, this, time);
  }

  void MayStartBurst(double time) {
    if (m_random.Uniform() * Hazard(m_rate.Highest()) >= Hazard(m_rate.At(time))) {
      return Pause(time);
    }
    double packets = m_random.Pareto(m_meanOn, m_shape) / m_spacing;
    SendBurst(time, std::floor(packets + m_random.Uniform()));  // at random, to keep the mean
  }

  void SendBurst(double time, double left) {
    if (left == 0) return Pause(time);
    Send(m_sizes.Draw(m_random));
    ScheduleAt(time + m_spacing, &OnOffSource::SendBurst, this, time + m_spacing, left - 1);
  }

  const Mix<uint32_t> m_sizes;
  const uint32_t m_senders;
  const double m_peakRate, m_meanOn, m_shape, m_spacing;
};

// Replays packets in a loop from a random point. Their times are given as bytes offered since the
// loop began, so that the offered rate sets the pace.
class TraceSource : public PacketSource {
 public:
  template <class... Common>
  TraceSource(std::istream& file, const Common&... common)
      : PacketSource(common...),
        m_loopBytes(Read<double>(file)),
        m_trace(Read<std::vector<Point>>(file)),
        m_position(m_random.Uniform() * m_loopBytes) {
    while (m_next < m_trace.size() && m_trace[m_next].time < m_position) m_next++;
    Wait();
  }

 private:
  void Wait() {
    if (m_next == m_trace.size()) {
      m_next = 0;
      m_position -= m_loopBytes;
    }
    m_time = m_rate.TimeAfter(m_time, m_trace[m_next].time - m_position);
    ScheduleAt(m_time, &TraceSource::SendNext, this);
  }

  void SendNext() {
    m_position = m_trace[m_next].time;
    Send(m_trace[m_next++].value);
    Wait();
  }

  const double m_loopBytes;
  const std::vector<Point> m_trace;
  double m_position, m_time = 0;
  size_t m_next = 0;
};
