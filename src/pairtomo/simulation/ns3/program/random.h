// Random draws, all from ns-3's own generator.

#pragma once

#include "ns3/random-variable-stream.h"
#include "scenario.h"

#include <algorithm>
#include <cmath>

// Each link and source has streams of its own, so that changing one leaves the others' draws alone.
enum class Stream { PAIRS, CLOCK, NOISE, LOSS, SOURCE, THROUGH, COUNT };

template <class Variable>
ns3::Ptr<Variable> CreateVariable(Stream stream, size_t index) {
  auto variable = ns3::CreateObject<Variable>();
  variable->SetStream(int64_t(Stream::COUNT) * index + int64_t(stream));
  return variable;
}

class Random {
 public:
  explicit Random(Stream stream, size_t index = 0)
      : m_uniform(CreateVariable<ns3::UniformRandomVariable>(stream, index)) {}

  // Never 0 or 1.
  double Uniform() { return m_uniform->GetValue(); }
  double Exponential(double mean) { return -mean * std::log(Uniform()); }
  double Pareto(double mean, double shape) {
    return mean * (shape - 1) / shape * std::pow(Uniform(), -1 / shape);
  }

 private:
  ns3::Ptr<ns3::UniformRandomVariable> m_uniform;
};

// A discrete law, given by weights.
template <class Value>
class Mix {
 public:
  explicit Mix(const std::vector<Weighted<Value>>& items) {
    Require(!items.empty(), "the scenario file has a law without values");
    double total = 0;
    for (const auto& item : items) {
      m_values.push_back(item.value);
      m_cumulative.push_back(total += item.weight);
    }
  }

  explicit Mix(std::istream& file) : Mix(Read<std::vector<Weighted<Value>>>(file)) {}

  const Value& Draw(Random& random) const {
    if (m_values.size() == 1) return m_values[0];
    double point = random.Uniform() * m_cumulative.back();
    auto found = std::upper_bound(m_cumulative.begin(), m_cumulative.end() - 1, point);
    return m_values[found - m_cumulative.begin()];
  }

  double Mean() const {
    double sum = 0, before = 0;
    for (size_t k = 0; k < m_values.size(); before = m_cumulative[k++]) {
      sum += m_values[k] * (m_cumulative[k] - before);
    }
    return sum / before;
  }

 private:
  std::vector<Value> m_values;
  std::vector<double> m_cumulative;
};
