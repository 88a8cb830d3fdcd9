// Messages, types and atomic effects of the spi calculus. Each sort contains the others, so they
// share one immutable tree, and one definition of substitution and of equality.
#pragma once

#include <cstddef>
#include <memory>
#include <stdexcept>
#include <string>
#include <vector>

namespace validation::spi {

inline constexpr int max_depth = 500;
inline constexpr std::size_t max_term_size = 20'000;

enum class Form {
  // Messages. A record (M1, M2, M3) is the pair (M1, (M2, M3)), and (M) is M.
  name,          // label; two names are the same only if they are the same node
  unit,          // ()
  pair,          // (parts[0], parts[1])
  tagged,        // label(parts[0]); also one component of a union type
  symmetric,     // {parts[0]}parts[1]
  asymmetric,    // {|parts[0]|}parts[1]
  encrypt_part,  // Encrypt(parts[0])
  decrypt_part,  // Decrypt(parts[0])
  // Types
  un,
  top,
  record,        // (binder: parts[0], parts[1])
  tagged_union,  // Union(parts...)
  shared_key,
  key_pair,
  encrypt_key,
  decrypt_key,
  challenge,  // label Challenge [parts...], where the label is Public or Private
  response,   // label Response [parts...]
  // Atomic effects
  end,    // end parts[0]
  check,  // check label parts[0]
  trust,  // trust parts[0]: parts[1]
};

struct Node;
using Term = std::shared_ptr<const Node>;
using Name = Term;
using Message = Term;
using Type = Term;
using Effect = Term;

struct Node {
  Form form;
  std::string label;
  std::vector<Term> parts;
  Name binder;  // of a record type
  Term alias;   // the abbreviation that a type was written as, kept for diagnostics
  int depth = 1;
  std::size_t size = 1;
};

inline constexpr const char* public_nonce = "Public";
inline constexpr const char* private_nonce = "Private";

// A fault in a term. Whoever knows the place turns it into a Diagnostic.
struct TermError : std::runtime_error {
  using std::runtime_error::runtime_error;
};

// Throws TermError beyond `max_depth` or `max_term_size`, so recursion over a term is safe.
Term make(Node node);
Term make(Form form, std::vector<Term> parts = {}, std::string label = {});
Name fresh(std::string label);
Message tuple(const std::vector<Message>& fields);

Term substitute(const Term& term, const Name& name, const Message& message);
// The type of the second component of a record whose first component is `first`.
Type rest_of(const Type& record, const Message& first);
// The type under `tag` in a union type, or nullptr.
Type component(const Type& tagged_union, const std::string& tag);
bool mentions(const Term& term, const Name& name);
// Equality up to the names of binders, and the order of effects and of tags.
bool same(const Term& left, const Term& right);

std::string show(const Term& term);

}  // namespace validation::spi
