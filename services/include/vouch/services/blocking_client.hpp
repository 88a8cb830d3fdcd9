// A client for programs without coroutines. It runs one thread of its own.
//
//   vouch::BlockingClient client{vouch::Keystore::open("keys/alice")};
//   auto bank = client.proxy<Bank>("tcp://127.0.0.1:7000", vouch::Principal{"Bob"});
//   std::int64_t money = client.wait(bank.balance(12345));
//
// Any number of threads may wait at once. A proxy that outlives it fails its calls with
// Code::cancelled. A child of fork() must make a client of its own.
#pragma once

#include "vouch/services/client.hpp"

namespace vouch {

class BlockingClient {
 public:
  explicit BlockingClient(std::shared_ptr<detail::KeySource> keys = nullptr,
                          ClientOptions options = {});
  BlockingClient(const BlockingClient&) = delete;
  BlockingClient& operator=(const BlockingClient&) = delete;
  ~BlockingClient();

  /// As Client::proxy().
  template <class Contract>
  Contract proxy(std::string_view address, const Principal& owner = {},
                 std::optional<Envelope> envelope = {}) const {
    return client().proxy<Contract>(address, owner, envelope);
  }
  template <class Contract>
  Contract proxy(const ServiceRef<Contract>& reference) const {
    return client().proxy(reference);
  }

  /// Runs a call, or any coroutine, to its end. Returns what it returns, or throws what it throws.
  void wait(Task<> task) const;
  template <class T>
  T wait(Task<T> task) const {
    std::optional<T> result;
    wait(store(std::move(task), result));
    return std::move(*result);
  }

 private:
  struct Loop;

  template <class T>
  static Task<> store(Task<T> task, std::optional<T>& result) {
    result.emplace(co_await std::move(task));
  }
  const Client& client() const;

  std::unique_ptr<Loop> loop_;
};

}  // namespace vouch
