// Gives a call a context that is known to work at the place where it will go. Finding out with the
// call itself that the owner lacks the context would make the outcome `unknown`.
#pragma once

#include "core/src/client/courier.hpp"
#include "core/src/client/greeting.hpp"
#include "core/src/client/waiting.hpp"

namespace vouch::detail {

class Contexts {
 public:
  using Pointer = std::shared_ptr<ClientContext>;

  /// Half of the numbers that an owner keeps open for one context. More calls get another.
  static constexpr std::size_t max_in_flight = 4096;

  Contexts(Surroundings& around, Wires& wires, Courier& courier, Waiting& waiting)
      : around_(around), wires_(wires), courier_(courier), waiting_(waiting) {}

  /// Null if the call must wait. A hello or a ping is then under way, or the calls that wait have
  /// been failed.
  Pointer take(Wire& wire, const ClientCall& call, Time now);
  /// Whether a hello or a ping is under way anywhere.
  bool preparing() const;

  void on_challenge(const ClientCall& hello, ByteView frame);
  /// A hello or a ping that has landed did not succeed.
  void on_errand_failed(const ClientCall& errand, const Error& why);

  /// An authentic reply came from there.
  void confirm(ClientContext& context, Place place, Time now);
  void doubt(ClientContext& context, Place place);
  /// The server there says that it lacks the context. Behind a balancer, others may have it.
  void miss(ClientContext& context, Place place);

  /// Closes what take() has retired, and stops preparing once no call waits. False if it did
  /// nothing.
  bool tidy();
  void retire_all();
  /// Forgets all contexts without a word to the owner.
  void disown();

 private:
  /// A hello or a ping. While a provider works on a greeting, no message is in flight.
  struct Preparation {
    std::uint64_t number = 0;
    std::shared_ptr<Greeting> greeting;
    bool provider_is_working = false;
    Time started{};
  };

  ClientContext::Presence& presence(ClientContext& context, Place place);
  bool is_under_way(const Preparation& preparation) const;
  Preparation* preparation_for(Place place, const std::shared_ptr<Greeting>& greeting);
  void stop_preparing();
  void drop_unusable(Time now);
  void greet(const Wire& wire);
  void adopt(Place place, const Greeting& greeting, Greeting::Opened opened, Time greeted_at);

  Surroundings& around_;
  Wires& wires_;
  Courier& courier_;
  Waiting& waiting_;
  std::vector<Pointer> usable_;
  std::vector<Pointer> retired_;
  std::map<Place, Preparation> preparations_;
};

}  // namespace vouch::detail
