// The scenario file, which scenario.py writes: words and numbers, in the order that is read here.
// Times are in nanoseconds from the start of the warm-up, and sizes in bytes on the wire.

#pragma once

#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <fstream>
#include <iomanip>
#include <string>
#include <vector>

inline void Require(bool condition, const std::string& message) {
  if (condition) return;
  std::fprintf(stderr, "%s\n", message.c_str());
  std::exit(2);
}

// A list is written as its length, and then its items.
template <class Item>
std::istream& operator>>(std::istream& file, std::vector<Item>& items) {
  size_t count = 0;
  file >> count;
  items.resize(count);
  for (Item& item : items) file >> item;
  return file;
}

template <class Value>
Value Read(std::istream& file) {
  Value value{};
  if (!(file >> value)) Require(false, "the scenario file is cut short or malformed");
  return value;
}

template <class Value>
struct Weighted {
  Value value;
  double weight;

  friend std::istream& operator>>(std::istream& file, Weighted& it) {
    return file >> it.value >> it.weight;
  }
};

// The value at a time: a point of a schedule, or a packet of a trace.
struct Point {
  double time, value;

  friend std::istream& operator>>(std::istream& file, Point& it) {
    return file >> it.time >> it.value;
  }
};

struct LinkSpec {
  std::string name;
  int parent;  // an earlier link, or -1 for the root
  uint64_t bitsPerSecond;
  uint32_t waitingPackets;  // the most that wait, without the one in transmission
  double probeLoss, through;

  friend std::istream& operator>>(std::istream& file, LinkSpec& it) {
    return file >> std::quoted(it.name) >> it.parent >> it.bitsPerSecond >> it.waitingPackets >>
           it.probeLoss >> it.through;
  }
};

struct PairSpec {
  double separation;
  uint32_t firstBytes, secondBytes;

  friend std::istream& operator>>(std::istream& file, PairSpec& it) {
    return file >> it.separation >> it.firstBytes >> it.secondBytes;
  }
};

struct ProbeSpec {
  double meanGap, guard, timestampNoise;
  bool logSendTimes, logSizes;
  std::vector<Weighted<PairSpec>> pairs;

  friend std::istream& operator>>(std::istream& file, ProbeSpec& it) {
    return file >> it.meanGap >> it.guard >> it.timestampNoise >> it.logSendTimes >> it.logSizes >>
           it.pairs;
  }
};

// What every source has. The settings of its law follow it in the file.
struct SourceSpec {
  std::string law;
  size_t first, last;       // the links that its traffic crosses
  std::vector<Point> rate;  // offered bytes a nanosecond, linear between the points

  friend std::istream& operator>>(std::istream& file, SourceSpec& it) {
    return file >> it.law >> it.first >> it.last >> it.rate;
  }
};

// The scored part of the run.
struct Window {
  int64_t start, end;

  friend std::istream& operator>>(std::istream& file, Window& it) {
    return file >> it.start >> it.end;
  }
};
