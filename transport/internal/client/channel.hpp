// The handle by which calls name where they go.
#pragma once

#include "transport/internal/address.hpp"
#include "vouch/core/level.hpp"
#include "vouch/core/principal.hpp"

namespace vouch::detail {

/// One service of one owner, at any number of servers.
struct Destination {
  std::vector<Address> addresses;
  Principal owner;
  Envelope envelope;

  const std::string& service() const { return addresses.front().service; }
};

/// Only a ClientStack makes one. It never changes.
class Channel {
 public:
  const Destination& destination() const { return destination_; }
  const std::string& service() const { return destination_.service(); }
  const Principal& owner() const { return destination_.owner; }
  Envelope envelope() const { return destination_.envelope; }

 protected:
  explicit Channel(Destination destination) : destination_(std::move(destination)) {}
  ~Channel() = default;

 private:
  const Destination destination_;
};

inline const Destination& destination_of(const Channel& channel) { return channel.destination(); }

}  // namespace vouch::detail
