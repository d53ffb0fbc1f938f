// What the sources of cross traffic share.

#pragma once

#include "links.h"
#include "offered_rate.h"

class Source {
 public:
  Source(const SourceSpec& spec, size_t index, const Tree& tree)
      : m_first(spec.first),
        m_rate(spec.rate),
        m_random(Stream::SOURCE, index),
        m_tree(tree),
        m_last(spec.last),
        m_through(Stream::THROUGH, index) {}
  virtual ~Source() = default;

 protected:
  size_t DrawLastLink() { return m_tree.DrawExit(m_last, m_through); }

  // Draws the next time of a Poisson process whose events bring `meanBytes` each.
  double NextPoissonTime(double time, double meanBytes) {
    return m_rate.TimeAfter(time, m_random.Exponential(meanBytes));
  }

  const size_t m_first;
  const OfferedRate m_rate;
  Random m_random;
  const Tree& m_tree;

 private:
  const size_t m_last;
  Random m_through;
};
