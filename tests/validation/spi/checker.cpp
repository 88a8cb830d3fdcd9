// A process is checked in two passes. The first goes forward: it types each step's messages, binds
// its names, and notes the effects that the step incurs and those that it justifies. The second
// goes backward from `stop`, and finds the least effect of each continuation.
#include "tests/validation/spi/checker.hpp"

#include <algorithm>
#include <functional>
#include <map>
#include <tuple>

#include "tests/validation/spi/environment.hpp"
#include "tests/validation/spi/subtyping.hpp"

namespace validation::spi {
namespace {

// An atomic effect that awaits its justification, and the statement that incurred it.
struct Debt {
  Effect effect;
  const Place* place;
};
using Debts = std::vector<Debt>;  // the latest in the text comes first

struct Ledger {
  std::vector<Effect> incurs;
  std::vector<Effect> justifies;
};

// Removes the earliest, so that of two ends with one begin the second is blamed.
bool settle(Debts& debts, const Effect& effect) {
  for (std::size_t i = debts.size(); i-- > 0;) {
    if (!same(debts[i].effect, effect)) continue;
    debts.erase(debts.begin() + static_cast<std::ptrdiff_t>(i));
    return true;
  }
  return false;
}

std::string show_debts(const Debts& debts) {
  std::vector<std::string> shown;
  for (const Debt& debt : debts) shown.push_back(show(debt.effect));
  std::sort(shown.begin(), shown.end());
  return "[" + joined(shown, std::identity{}) + "]";
}

std::string what_justifies(const Effect& effect) {
  if (effect->form == Form::check) return "each check needs a fresh challenge of its own";
  if (effect->form == Form::trust) return "it needs a witness, or a nonce check that carries it";
  return "it needs a begin of its own, or a nonce check that carries it";
}

class SystemChecker {
 public:
  Verdict verdict(const System& system) && {
    for (const Name& name : system.public_names) environment_.bind(name, un_);
    for (const Debt& debt : effect_of(system.process)) reject(debt, "");
    Verdict result{{}, std::move(outline_)};
    for (const auto& [position, error] : errors_) result.errors.push_back(error);
    return result;
  }

 private:
  void report(const Place& place, const std::string& message) {
    errors_.try_emplace({place.source->name, place.line, place.column}, place, message);
  }

  void reject(const Debt& debt, const std::string& boundary) {
    report(*debt.place, "unjustified effect " + in_quotes(show(debt.effect)) + ": " +
                            what_justifies(debt.effect) + boundary);
  }

  Debts effect_of(const Process& process) {
    std::vector<Ledger> ledgers;
    std::vector<std::size_t> entries;
    for (const Step& step : process) {
      try {
        ledgers.push_back(enter(step));
      } catch (const TermError& error) {
        report(step.place, error.what());
        break;
      }
      entries.push_back(outline_.size());
      if (step.ends_statement) outline_.push_back({step.place});
    }
    Debts debts;
    for (std::size_t i = ledgers.size(); i-- > 0;) {
      const Step& step = process[i];
      if (!step.branches.empty()) debts = effect_of_branches(step);
      if (step.ends_statement) outline_[entries[i]].effect = show_debts(debts);
      leave(step, ledgers[i], debts);
    }
    return debts;
  }

  // (Proc Par) adds the effects. (Proc Case) and (Proc If) take their least upper bound.
  Debts effect_of_branches(const Step& step) {
    Debts all;
    for (const Process& branch : step.branches) {
      Debts debts = effect_of(branch);
      if (step.kind == Step::Kind::choice) {
        for (const Debt& shared : all) settle(debts, shared.effect);
      }
      all.insert(all.begin(), debts.begin(), debts.end());
      bound(step, all);
    }
    return all;
  }

  void leave(const Step& step, const Ledger& ledger, Debts& debts) {
    for (const Effect& effect : ledger.justifies) {
      // A witness justifies any number of copies of its trust effect.
      while (settle(debts, effect) && step.kind == Step::Kind::witness) {
      }
    }
    std::erase_if(debts, [&](const Debt& debt) { return escapes(debt, step); });
    for (const Effect& effect : ledger.incurs) debts.push_back({effect, &step.place});
    bound(step, debts);
  }

  // An effect may leave neither the scope of a name that it mentions, nor a replicated input.
  bool escapes(const Debt& debt, const Step& step) {
    if (step.kind == Step::Kind::ascribe) return false;
    for (const Name& bound : {step.x, step.y}) {
      if (!bound || !mentions(debt.effect, bound)) continue;
      reject(debt, ", after " + in_quotes(bound->label) + " is bound at " + step.place.str());
      return true;
    }
    if (step.kind != Step::Kind::repeat) return false;
    reject(debt, ", inside the repeat at " + step.place.str());
    return true;
  }

  void bound(const Step& step, Debts& debts) {
    if (debts.size() <= max_pending_effects) return;
    report(step.place, "more than the limit of " + std::to_string(max_pending_effects) +
                           " effects await their justification");
    debts.clear();
  }

  Ledger enter(const Step& step) {
    if (step.type) environment_.require_good(step.type);
    switch (step.kind) {
      case Step::Kind::create:
        return create(step);
      case Step::Kind::cast:
        return cast(step);
      case Step::Kind::check:
        return check_nonce(step);
      case Step::Kind::begin:
        environment_.type_of(step.m);
        return {.justifies = {make(Form::end, {step.m})}};
      case Step::Kind::end:
        environment_.type_of(step.m);
        return {.incurs = {make(Form::end, {step.m})}};
      case Step::Kind::witness:
        environment_.require(step.m, step.type);
        return {.justifies = {make(Form::trust, {step.m, step.type})}};
      case Step::Kind::trust:
        environment_.type_of(step.m);
        environment_.bind(step.x, step.type);
        return {.incurs = {make(Form::trust, {step.m, step.type})}};
      default:
        enter_without_effect(step);
        return {};
    }
  }

  void enter_without_effect(const Step& step) {
    switch (step.kind) {
      case Step::Kind::output:
        environment_.require_public(step.m);
        return environment_.require_public(step.n);
      case Step::Kind::input:
      case Step::Kind::repeat:
        environment_.require_public(step.m);
        return environment_.bind(step.x, un_);
      case Step::Kind::split: {
        const Type record = environment_.view(step.m, Form::record);
        environment_.bind(step.x, record ? record->parts[0] : un_);
        return environment_.bind(step.y, record ? rest_of(record, step.x) : un_);
      }
      case Step::Kind::match: {
        const Type record = environment_.view(step.m, Form::record);
        environment_.require(step.n, record ? record->parts[0] : un_);
        return environment_.bind(step.x, record ? rest_of(record, step.n) : un_);
      }
      case Step::Kind::untag:
        return environment_.bind(step.x, under_tag(step));
      case Step::Kind::compare:
        environment_.type_of(step.m);
        environment_.type_of(step.n);
        return;
      case Step::Kind::ascribe:
        environment_.require(step.x, step.type);
        return environment_.bind(step.x, step.type);
      case Step::Kind::symmetric:
      case Step::Kind::asymmetric: {
        const Form key = step.kind == Step::Kind::symmetric ? Form::shared_key : Form::decrypt_key;
        environment_.require_public(step.m);
        return environment_.bind(step.x, environment_.plaintext(step.n, key));
      }
      default:
        return;
    }
  }

  Type under_tag(const Step& step) const {
    const Type tagged_union = environment_.view(step.m, Form::tagged_union);
    if (!tagged_union) return un_;
    if (Type inner = component(tagged_union, step.tag)) return inner;
    if (is_public(tagged_union)) return un_;
    throw TermError{"there is no tag " + in_quotes(step.tag) + " in " + show(tagged_union)};
  }

  // (Proc Res) and (Proc Challenge)
  Ledger create(const Step& step) {
    const Form form = step.type->form;
    environment_.bind(step.x, step.type);
    if (form == Form::challenge) {
      return {.justifies = {make(Form::check, {step.x}, step.type->label)}};
    }
    if (form == Form::un || form == Form::shared_key || form == Form::key_pair) return {};
    throw TermError{"a new name must be an Un, a SharedKey, a KeyPair or a Challenge, not " +
                    show(step.type)};
  }

  // The effects that `nonce` carries, as a challenge or a response with the given attribute. Any
  // public message may pose as a nonce that carries none.
  std::vector<Effect> carried(const Message& nonce, Form form, const std::string& attribute) const {
    const Type type = environment_.type_of(nonce);
    if (type->form == form && type->label == attribute) return type->parts;
    environment_.require(nonce, make(form, {}, attribute));
    return {};
  }

  // (Proc Cast): whoever answers a challenge pays for the effects of both nonce types.
  Ledger cast(const Step& step) {
    if (step.type->form != Form::response) {
      throw TermError{"a cast must be to a Response type, not to " + show(step.type)};
    }
    Ledger ledger{.incurs = carried(step.m, Form::challenge, step.type->label)};
    ledger.incurs.insert(ledger.incurs.end(), step.type->parts.begin(), step.type->parts.end());
    environment_.bind(step.x, step.type);
    return ledger;
  }

  // (Proc Check): whoever made the challenge collects them, once.
  Ledger check_nonce(const Step& step) const {
    const Type challenge = environment_.view(step.m, Form::challenge);
    const std::string attribute = challenge ? challenge->label : public_nonce;
    Ledger ledger{{make(Form::check, {step.m}, attribute)},
                  carried(step.n, Form::response, attribute)};
    if (challenge) {
      ledger.justifies.insert(ledger.justifies.end(), challenge->parts.begin(),
                              challenge->parts.end());
    }
    return ledger;
  }

  const Type un_ = make(Form::un);
  Environment environment_;
  std::map<std::tuple<std::string, int, int>, Diagnostic> errors_;
  std::vector<OutlineEntry> outline_;
};

}  // namespace

Verdict check(const System& system) { return SystemChecker{}.verdict(system); }

}  // namespace validation::spi
