// Scheduling at absolute times. Sources keep these unrounded, so that rounding does not add up.

#pragma once

#include "ns3/simulator.h"

#include <algorithm>
#include <cmath>

inline int64_t NowNs() { return ns3::Simulator::Now().GetTimeStep(); }

// An event that ns-3's clock cannot reach is dropped: no run is that long.
template <class... Call>
void ScheduleAt(double time, Call... call) {
  constexpr double LATEST_NS = 4e18;
  if (!(time < LATEST_NS)) return;
  int64_t wait = std::max<int64_t>(std::llround(time) - NowNs(), 0);
  ns3::Simulator::Schedule(ns3::Time(wait), call...);
}
