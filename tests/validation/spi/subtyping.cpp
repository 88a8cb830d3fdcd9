#include "tests/validation/spi/subtyping.hpp"

#include <algorithm>

namespace validation::spi {
namespace {

struct Flows {
  bool to_opponent;
  bool from_opponent;

  bool both() const { return to_opponent && from_opponent; }
};

Flows flows(const Type& type) {
  switch (type->form) {
    case Form::top:
      return {false, true};
    case Form::shared_key:
    case Form::key_pair: {
      const bool open = flows(type->parts[0]).both();
      return {open, open};
    }
    case Form::encrypt_key: {
      const Flows plaintext = flows(type->parts[0]);
      return {plaintext.from_opponent, plaintext.to_opponent};
    }
    case Form::challenge:
    case Form::response:
      if (type->label == private_nonce) return {false, true};
      return {type->form == Form::response || type->parts.empty(), type->parts.empty()};
    default: {  // Un, records, unions and their components, and decryption keys
      Flows all{true, true};
      for (const Type& part : type->parts) {
        const Flows one = flows(part);
        all = {all.to_opponent && one.to_opponent, all.from_opponent && one.from_opponent};
      }
      return all;
    }
  }
}

// With `both_ways`, decides lower <:> upper in one pass. Two passes under each key type would take
// exponential time.
bool related(const Type& lower, const Type& upper, bool both_ways) {
  const Flows low = flows(lower);
  const Flows up = flows(upper);
  if (both_ways ? low.both() && up.both() : low.to_opponent && up.from_opponent) return true;
  if (upper->form == Form::top && !both_ways) return true;
  if (lower->form != upper->form) return false;
  switch (lower->form) {
    case Form::record: {
      const Name first = fresh(lower->binder->label);
      return related(lower->parts[0], upper->parts[0], both_ways) &&
             related(rest_of(lower, first), rest_of(upper, first), both_ways);
    }
    case Form::tagged_union:
      return lower->parts.size() == upper->parts.size() &&
             std::ranges::all_of(lower->parts, [&](const Term& part) {
               const Type other = component(upper, part->label);
               return other && related(part->parts[0], other, both_ways);
             });
    case Form::shared_key:
    case Form::key_pair:
      return related(lower->parts[0], upper->parts[0], true);
    case Form::encrypt_key:
      return related(upper->parts[0], lower->parts[0], both_ways);
    case Form::decrypt_key:
      return related(lower->parts[0], upper->parts[0], both_ways);
    default:
      return same(lower, upper);
  }
}

// Descends to the innermost type that forbids the flow.
std::string harm(const Type& type, bool to_opponent) {
  switch (type->form) {
    case Form::top:
    case Form::challenge:
    case Form::response:
      return (to_opponent ? "read a " : "forge a ") + show(type);
    case Form::shared_key:
    case Form::key_pair:
      return harm(type->parts[0], is_tainted(type->parts[0]));
    case Form::encrypt_key:
      return harm(type->parts[0], !to_opponent);
    default:
      return harm(*std::ranges::find_if_not(type->parts, to_opponent ? is_public : is_tainted),
                  to_opponent);
  }
}

}  // namespace

bool is_public(const Type& type) { return flows(type).to_opponent; }
bool is_tainted(const Type& type) { return flows(type).from_opponent; }
bool is_subtype(const Type& lower, const Type& upper) { return related(lower, upper, false); }

std::string harm_if_public(const Type& type) { return harm(type, true); }
std::string harm_if_tainted(const Type& type) { return harm(type, false); }

}  // namespace validation::spi
