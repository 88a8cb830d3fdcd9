// Closed values. Each is stored once, so equal values are equal pointers, and the 12,345 nested
// objects of an account number need no recursion.
#pragma once

#include <cstddef>
#include <functional>
#include <optional>
#include <string>
#include <unordered_set>
#include <vector>

namespace validation::object {

struct Stored {
  enum class Kind { null, object, principal, service };
  Kind kind;
  std::string name;  // of the class, principal or service
  std::vector<const Stored*> fields;

  bool operator==(const Stored&) const = default;
};

using Value = const Stored*;

class Values {
 public:
  Value make(Stored value) { return &*stored_.insert(std::move(value)).first; }
  Value null() { return make({Stored::Kind::null}); }
  Value number(std::size_t number);
  std::size_t size() const { return stored_.size(); }

 private:
  struct Hash {
    std::size_t operator()(const Stored& value) const;
  };
  std::unordered_set<Stored, Hash> stored_;
  std::vector<Value> numbers_;
};

// The literal that stands for the value, if there is one.
std::optional<std::size_t> as_number(Value value);

inline constexpr std::size_t max_shown_bytes = 2'000;

// As a program would write it. What does not fit in `max_shown_bytes` becomes "...".
std::string show(Value value);

}  // namespace validation::object
