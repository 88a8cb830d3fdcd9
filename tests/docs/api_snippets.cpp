// The manual's fragments about values, errors and interceptors.
#include <vouch/vouch.hpp>

struct Query {
  std::string prefix;
  vouch::Defaulted<int> limit = 100;
};
BOOST_DESCRIBE_STRUCT(Query, (), (prefix, limit))

struct Row {
  std::string key;
  std::size_t cached_hash = 0;
};
BOOST_DESCRIBE_STRUCT(Row, (), (key))
template <>
inline constexpr bool vouch::partly_described<Row> = true;

struct Shortfall {
  int left = 0;
};
BOOST_DESCRIBE_STRUCT(Shortfall, (), (left))
inline constexpr vouch::Code sold_out{1000};

struct Shop {
  static constexpr std::string_view name = "Shop";
  vouch::Auth<void(int)> buy{"Buy", {"count"}};
};

void sell(int left) { throw vouch::Error{sold_out, "too few are left"}.with(Shortfall{left}); }

vouch::Task<> buy(Shop shop) {
  const auto bought = co_await shop.buy.try_call(12);
  if (!bought && bought.error().code() == sold_out) {
    if (const auto shortfall = bought.error().detail<Shortfall>()) {
      co_await shop.buy(shortfall->left);
    }
  }
}

vouch::Task<bool> policy_allows(const vouch::Principal& caller, std::string_view method);

void guard(vouch::ServerOptions& options) {
  options.interceptors.push_back({.before = [](vouch::CallInfo& call) -> vouch::Task<> {
    const bool allowed = co_await policy_allows(call.peer, call.method);
    if (!allowed) throw vouch::Error{vouch::Code::permission_denied, "the policy forbids it"};
  }});
}
