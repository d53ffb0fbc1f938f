// The rate that a source offers over the run, in bytes a nanosecond.

#pragma once

#include "scenario.h"

#include <algorithm>
#include <cmath>
#include <limits>

constexpr double NEVER = std::numeric_limits<double>::infinity();

// Linear between its points, and constant after the last. The first point is at time 0, and two
// points at one time make a step.
class OfferedRate {
 public:
  explicit OfferedRate(const std::vector<Point>& points) : m_points(points) {
    Require(!points.empty() && points[0].time == 0, "a schedule must start at time 0");
    for (const Point& point : points) m_highest = std::max(m_highest, point.value);
  }

  double Highest() const { return m_highest; }

  double At(double time) const {
    auto next = PointAfter(time), before = next - 1;
    if (next == m_points.end()) return before->value;
    double share = (time - before->time) / (next->time - before->time);
    return before->value + share * (next->value - before->value);
  }

  // Returns when `bytes` more have been offered than at `time`, which may be NEVER.
  double TimeAfter(double time, double bytes) const {
    if (bytes <= 0) return time;
    for (auto next = PointAfter(time); next != m_points.end(); next = PointAfter(time)) {
      double rate = At(time), span = next->time - time;
      double offered = span * (rate + next->value) / 2;
      if (bytes <= offered) {
        // The root of the quadratic, in the form that also holds for a slope of 0.
        double slope = (next->value - rate) / span;
        double finalRate = std::sqrt(std::max(0.0, rate * rate + 2 * slope * bytes));
        return time + 2 * bytes / (rate + finalRate);
      }
      bytes -= offered;
      time = next->time;
    }
    return m_points.back().value > 0 ? time + bytes / m_points.back().value : NEVER;
  }

 private:
  std::vector<Point>::const_iterator PointAfter(double time) const {
    return std::upper_bound(m_points.begin(), m_points.end(), time,
                            [](double wanted, const Point& point) { return wanted < point.time; });
  }

  std::vector<Point> m_points;
  double m_highest = 0;
};
