// Structs whose descriptions are whole, or are not. test_api.py expects a warning that names each
// struct whose name starts with Partial, and no other.
#include <any>
#include <vouch/vouch.hpp>

struct Base {
  int id = 0;
  std::string label;
};
BOOST_DESCRIBE_STRUCT(Base, (), (id, label))

struct Tag {};

struct PartialLast {
  std::string key;
  bool dry_run = false;
};
BOOST_DESCRIBE_STRUCT(PartialLast, (), (key))

struct PartialInPadding {
  bool first = false;
  bool dry_run = false;
  std::optional<Base> base;
  std::unique_ptr<PartialInPadding> next;
};
BOOST_DESCRIBE_STRUCT(PartialInPadding, (), (next, base, first))

struct PartialBase : Base {
  int own = 0;
};
BOOST_DESCRIBE_STRUCT(PartialBase, (), (own))

struct PartialOwn : Base, Tag {
  int own = 0;
  std::variant<int, std::string> forgotten;
};
BOOST_DESCRIBE_STRUCT(PartialOwn, (Base), (own))

struct PartialInherited : Base {};
BOOST_DESCRIBE_STRUCT(PartialInherited, (), (id))

struct PartialClass {
  PartialClass() = default;
  std::string key;
  bool dry_run = false;
};
BOOST_DESCRIBE_STRUCT(PartialClass, (), (key))

struct Meant {
  int id = 0;
  std::any cache;
};
BOOST_DESCRIBE_STRUCT(Meant, (), (id))
template <>
inline constexpr bool vouch::partly_described<Meant> = true;

struct Derived : Base, Tag {
  static constexpr int constant = 1;
  [[no_unique_address]] std::allocator<int> empty;
  Base member;
  std::array<Base, 3> several;
  vouch::Defaulted<std::string> text = "a";
  std::tuple<int> one;
  alignas(64) std::chrono::seconds time{};
};
BOOST_DESCRIBE_STRUCT(Derived, (Base), (member, several, text, one, time))

struct Flattened : Base {
  int own = 0;
};
BOOST_DESCRIBE_STRUCT(Flattened, (), (id, label, own))

class Padded {
 public:
  Padded() = default;

 private:
  bool before_ = false;
  std::int64_t wide_ = 0;
  bool after_ = false;
  BOOST_DESCRIBE_CLASS(Padded, (), (), (), (wide_, before_, after_))
};

struct Virtual {
  virtual ~Virtual() = default;
  int id = 0;
};
BOOST_DESCRIBE_STRUCT(Virtual, (), (id))

struct Nothing {};
BOOST_DESCRIBE_STRUCT(Nothing, (), ())

struct All {
  static constexpr std::string_view name = "All";
  vouch::None<void(
      std::tuple<PartialLast, PartialInPadding, PartialBase, PartialOwn, PartialInherited,
                 PartialClass, Meant, Derived, Flattened, Padded, Virtual, Nothing>)>
      method{"Method", {"all"}};
};

void serve(vouch::Server& server) { server.add<All>(); }
