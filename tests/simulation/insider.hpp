// A principal whom every owner trusts, who hears the whole network and follows no rules.
#pragma once

#include "tests/simulation/network.hpp"

namespace vouch::test {

class Insider {
 public:
  Insider(World& world, Auditor& auditor, Network& network, Keystore keys)
      : world_(world), auditor_(auditor), network_(network), keys_(std::move(keys)) {}

  void misbehave(Site& site);
  /// Opens more contexts than there may be room for.
  void fill_store(Site& site);

 private:
  struct Foothold {
    Site* site;
    RawCaller raw;
  };

  RawCaller own_caller(const Site& site) { return {world_, keys_, site.owner()}; }
  void greet(Site& site, RawCaller raw);
  void pose(Site& site);
  void borrow_context(Foothold foothold);
  void call(const Foothold& foothold);
  void deliver(Site& site, Bytes frame, const FrameSink& then = {});

  World& world_;
  Auditor& auditor_;
  Network& network_;
  Keystore keys_;
  std::deque<Foothold> footholds_;
};

}  // namespace vouch::test
