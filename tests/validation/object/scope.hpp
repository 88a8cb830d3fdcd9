#pragma once

#include <memory>
#include <string>
#include <utility>

namespace validation {

// An immutable map from names to what they stand for, in which a later binding hides an earlier
// one. Extending and copying take constant time.
template <class Meaning>
class Scope {
 public:
  [[nodiscard]] Scope with(std::string name, Meaning meaning) const {
    Scope extended;
    extended.last_ = std::make_shared<Binding>(Binding{std::move(name), std::move(meaning), last_});
    return extended;
  }

  // The name must be bound, which the parser ensures for every variable.
  const Meaning& operator[](const std::string& name) const {
    const Binding* binding = last_.get();
    while (binding->name != name) binding = binding->earlier.get();
    return binding->meaning;
  }

 private:
  struct Binding {
    std::string name;
    Meaning meaning;
    std::shared_ptr<const Binding> earlier;
  };
  std::shared_ptr<const Binding> last_;
};

}  // namespace validation
