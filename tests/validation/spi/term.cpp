#include "tests/validation/spi/term.hpp"

#include <algorithm>

#include "tests/validation/syntax/source.hpp"

namespace validation::spi {
namespace {

bool same_multiset(const std::vector<Term>& left, std::vector<Term> right) {
  for (const Term& one : left) {
    const auto twin = std::ranges::find_if(right, [&](const Term& it) { return same(one, it); });
    if (twin == right.end()) return false;
    right.erase(twin);
  }
  return right.empty();
}

// A record without its parentheses.
std::string show_fields(const Term& term) {
  if (term->form == Form::unit) return "";
  if (term->alias || (term->form != Form::pair && term->form != Form::record)) return show(term);
  const bool named = term->binder && mentions(term->parts[1], term->binder);
  const Term& rest = term->parts[1];
  return (named ? term->binder->label + ": " : "") + show(term->parts[0]) + ", " +
         (rest->form == Form::unit ? "()" : show_fields(rest));
}

}  // namespace

Term make(Node node) {
  node.depth = 1;
  node.size = 1;
  const auto count = [&](const Term& part) {
    node.depth = std::max(node.depth, part->depth + 1);
    node.size += part->size;
  };
  std::ranges::for_each(node.parts, count);
  if (node.alias) count(node.alias);
  if (node.depth > max_depth || node.size > max_term_size) {
    throw TermError{"a message or type is past the limit of " + std::to_string(max_depth) +
                    " levels or " + std::to_string(max_term_size) + " parts"};
  }
  return std::make_shared<const Node>(std::move(node));
}

Term make(Form form, std::vector<Term> parts, std::string label) {
  return make(Node{form, std::move(label), std::move(parts)});
}

Name fresh(std::string label) { return make(Form::name, {}, std::move(label)); }

Message tuple(const std::vector<Message>& fields) {
  if (fields.empty()) return make(Form::unit);
  Message result = fields.back();
  for (std::size_t i = fields.size() - 1; i-- > 0;) result = make(Form::pair, {fields[i], result});
  return result;
}

// Nothing can be captured: a binder occurs only inside its own record type.
Term substitute(const Term& term, const Name& name, const Message& message) {
  if (term == name) return message;
  if (term->parts.empty() && !term->alias) return term;
  Node copy = *term;
  for (Term& part : copy.parts) part = substitute(part, name, message);
  if (copy.alias) copy.alias = substitute(copy.alias, name, message);
  return copy.parts == term->parts && copy.alias == term->alias ? term : make(std::move(copy));
}

Type rest_of(const Type& record, const Message& first) {
  return substitute(record->parts[1], record->binder, first);
}

Type component(const Type& tagged_union, const std::string& tag) {
  for (const Term& part : tagged_union->parts) {
    if (part->label == tag) return part->parts[0];
  }
  return nullptr;
}

bool mentions(const Term& term, const Name& name) {
  return term == name ||
         std::ranges::any_of(term->parts, [&](const Term& part) { return mentions(part, name); });
}

bool same(const Term& left, const Term& right) {
  if (left == right) return true;
  if (left->form != right->form || left->label != right->label) return false;
  switch (left->form) {
    case Form::name:
      return false;
    case Form::record: {
      const Name first = fresh(left->binder->label);
      return same(left->parts[0], right->parts[0]) &&
             same(rest_of(left, first), rest_of(right, first));
    }
    case Form::tagged_union:
    case Form::challenge:
    case Form::response:
      return same_multiset(left->parts, right->parts);
    default:
      return std::ranges::equal(left->parts, right->parts, same);
  }
}

std::string show(const Term& term) {
  if (term->alias) return show(term->alias);
  const auto& parts = term->parts;
  const auto applied = [&](const std::string& head) {
    return head + "(" + show_fields(parts[0]) + ")";
  };
  switch (term->form) {
    case Form::name:
      return term->label;
    case Form::unit:
    case Form::pair:
    case Form::record:
      return "(" + show_fields(term) + ")";
    case Form::tagged:
      return applied(term->label);
    case Form::symmetric:
      return "{" + show_fields(parts[0]) + "}" + show(parts[1]);
    case Form::asymmetric:
      return "{|" + show_fields(parts[0]) + "|}" + show(parts[1]);
    case Form::encrypt_part:
      return applied("Encrypt");
    case Form::decrypt_part:
      return applied("Decrypt");
    case Form::un:
      return "Un";
    case Form::top:
      return "Top";
    case Form::tagged_union:
      return "Union(" + joined(parts, show) + ")";
    case Form::shared_key:
      return applied("SharedKey");
    case Form::key_pair:
      return applied("KeyPair");
    case Form::encrypt_key:
      return applied("Encrypt Key");
    case Form::decrypt_key:
      return applied("Decrypt Key");
    case Form::challenge:
      return term->label + " Challenge [" + joined(parts, show) + "]";
    case Form::response:
      return term->label + " Response [" + joined(parts, show) + "]";
    case Form::end:
      return "end " + show(parts[0]);
    case Form::check:
      return "check " + term->label + " " + show(parts[0]);
    case Form::trust:
      break;
  }
  return "trust " + show(parts[0]) + ": " + show(parts[1]);
}

}  // namespace validation::spi
