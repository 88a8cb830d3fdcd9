#include "tests/validation/spi/term_parser.hpp"

#include <algorithm>

namespace validation::spi {

Abbreviation& TermParser::find(const Place& place, const std::string& name, std::string_view sort) {
  const auto found = abbreviations.find(name);
  if (found == abbreviations.end() || found->second.sort != sort) {
    throw Diagnostic{place, "there is no " + std::string{sort} + " " + in_quotes(name)};
  }
  found->second.used = true;
  return found->second;
}

TermParser::Locals TermParser::bind(const Place& place, const Abbreviation& abbreviation,
                                    const std::vector<Message>& given) {
  const auto& parameters = abbreviation.parameters;
  if (given.size() != parameters.size()) {
    throw Diagnostic{place, "the " + abbreviation.sort + " at " + abbreviation.place.str() +
                                " takes " + std::to_string(parameters.size()) +
                                " argument(s), not " + std::to_string(given.size())};
  }
  Locals bound;
  for (std::size_t i = 0; i < given.size(); ++i) bound.emplace_back(parameters[i], given[i]);
  return bound;
}

Message TermParser::lookup(const Place& place, const std::string& name) const {
  for (auto local = locals.rbegin(); local != locals.rend(); ++local) {
    if (local->first == name) return local->second;
  }
  const auto global = globals.find(name);
  if (global == globals.end()) throw Diagnostic{place, "unknown name " + in_quotes(name)};
  return global->second;
}

std::string TermParser::indexed_name(std::string_view what) {
  std::string name = in_.name(what).text;
  if (!in_.accept("[")) return name;
  const char* before = "[";
  do {
    const Token& index = in_.name("an index");
    const Message member = lookup(index.place, index.text);
    const auto global = globals.find(member->label);
    if (global == globals.end() || global->second != member) {
      throw Diagnostic{index.place, "the index " + in_quotes(index.text) +
                                        " is not known until run time: use 'select' first"};
    }
    name += std::exchange(before, ", ") + member->label;
  } while (in_.accept(","));
  in_.expect("]");
  return name + "]";
}

std::vector<Message> TermParser::messages(std::string_view closer) {
  std::vector<Message> all;
  if (in_.accept(closer)) return all;
  do {
    all.push_back(message());
  } while (in_.accept(","));
  in_.expect(closer);
  return all;
}

Message TermParser::message() {
  const Cursor::Level level{in_};
  if (in_.accept("(")) return tuple(messages(")"));
  if (in_.at("{") || in_.at("{|")) {
    const bool symmetric = in_.next().text == "{";
    Message plaintext = tuple(messages(symmetric ? "}" : "|}"));
    return make(symmetric ? Form::symmetric : Form::asymmetric, {std::move(plaintext), message()});
  }
  if (in_.at("Encrypt") || in_.at("Decrypt")) {
    const Form part = in_.next().text == "Encrypt" ? Form::encrypt_part : Form::decrypt_part;
    in_.expect("(");
    return make(part, {tuple(messages(")"))});
  }
  return named_message();
}

Message TermParser::named_message() {
  const Place& place = in_.place();
  const std::string name = indexed_name("a message");
  const auto found = abbreviations.find(name);
  const bool hidden = !in_.at("(") && std::ranges::count(locals, name, &Locals::value_type::first);
  if (found != abbreviations.end() && found->second.sort == "message" && !hidden) {
    Message body;
    expand(place, name, "message", [&] { body = message(); });
    return body;
  }
  if (in_.accept("(")) return make(Form::tagged, {tuple(messages(")"))}, name);
  return lookup(place, name);
}

Message TermParser::channel() {
  if (in_.at("(")) return message();
  const Place& place = in_.place();
  return lookup(place, indexed_name("a channel"));
}

Type TermParser::type() {
  const Cursor::Level level{in_};
  if (in_.accept("Un")) return make(Form::un);
  if (in_.accept("Top")) return make(Form::top);
  if (in_.at("(")) return parenthesized_type();
  if (in_.accept("Union")) return union_type();
  if (in_.accept("SharedKey")) return make(Form::shared_key, {parenthesized_type()});
  if (in_.accept("KeyPair")) return make(Form::key_pair, {parenthesized_type()});
  if (in_.at("Encrypt") || in_.at("Decrypt")) {
    const Form key = in_.next().text == "Encrypt" ? Form::encrypt_key : Form::decrypt_key;
    in_.expect("Key");
    return make(key, {parenthesized_type()});
  }
  return in_.at(public_nonce) || in_.at(private_nonce) ? nonce_type() : abbreviated_type();
}

Type TermParser::abbreviated_type() {
  const Place& place = in_.place();
  Node body;
  Term alias = expand(place, indexed_name("a type"), "type", [&] { body = *type(); });
  body.alias = std::move(alias);
  return make(std::move(body));
}

// The empty record type is isomorphic to Un.
Type TermParser::parenthesized_type() {
  in_.expect("(");
  Type result = in_.at(")") ? make(Form::un) : fields();
  in_.expect(")");
  return result;
}

Type TermParser::fields() {
  const Cursor::Level level{in_};
  std::string label = "_";
  if (in_.peek(1).text == ":") {
    label = in_.name("a field's name").text;
    in_.next();
  }
  Type first = type();
  if (!in_.accept(",")) return first;
  const Name binder = fresh(label);
  locals.emplace_back(label, binder);
  Type rest = fields();
  locals.pop_back();
  return make({Form::record, "", {std::move(first), std::move(rest)}, binder});
}

Type TermParser::union_type() {
  std::vector<Term> components;
  in_.expect("(");
  while (!in_.accept(")")) {
    if (!components.empty()) in_.expect(",");
    const Token& tag = in_.name("a tag");
    if (std::ranges::count(components, tag.text, &Node::label) != 0) {
      throw Diagnostic{tag.place, "the tag " + in_quotes(tag.text) + " is in this union twice"};
    }
    components.push_back(make(Form::tagged, {parenthesized_type()}, tag.text));
  }
  return make(Form::tagged_union, std::move(components));
}

std::string TermParser::nonce_attribute() {
  if (!in_.at(public_nonce) && !in_.at(private_nonce)) in_.unexpected("'Public' or 'Private'");
  return in_.next().text;
}

Type TermParser::nonce_type() {
  std::string attribute = nonce_attribute();
  if (!in_.at("Challenge") && !in_.at("Response")) in_.unexpected("'Challenge' or 'Response'");
  const Form form = in_.next().text == "Challenge" ? Form::challenge : Form::response;
  std::vector<Effect> effects;
  in_.expect("[");
  while (!in_.accept("]")) {
    if (!effects.empty() && !in_.accept(",")) in_.unexpected("',' or ']'");
    effects.push_back(effect());
  }
  return make(form, std::move(effects), std::move(attribute));
}

Effect TermParser::effect() {
  if (in_.accept("end")) return make(Form::end, {message()});
  if (in_.accept("check")) {
    std::string attribute = nonce_attribute();
    return make(Form::check, {message()}, std::move(attribute));
  }
  if (!in_.accept("trust")) in_.unexpected("'end', 'check' or 'trust'");
  Message trusted = message();
  in_.expect(":");
  return make(Form::trust, {std::move(trusted), type()});
}

}  // namespace validation::spi
