#include "tests/validation/spi/rehearsal.hpp"

#include <deque>
#include <map>

namespace validation::spi {
namespace {

// Every name in a value is closed already, so it is not looked up again.
using Bindings = std::map<Name, Message>;

struct Thread {
  const Process* process;
  std::size_t next = 0;
  Bindings bindings;

  const Step& step() const { return (*process)[next]; }

  Message value(const Message& message) const {
    if (!message) return nullptr;
    if (const auto bound = bindings.find(message); bound != bindings.end()) return bound->second;
    if (message->parts.empty()) return message;
    std::vector<Message> parts;
    for (const Message& part : message->parts) parts.push_back(value(part));
    return make(message->form, std::move(parts), message->label);
  }

  // Performs a step that needs no other thread. False if the thread is stuck for good.
  bool perform(const Step& step) {
    const Message m = value(step.m);
    const Message n = value(step.n);
    const auto bind = [&](const Name& name, const Message& message) {
      bindings[name] = message;
      return true;
    };
    switch (step.kind) {
      case Step::Kind::create:
        return bind(step.x, fresh(step.x->label));
      case Step::Kind::split:
        return m->form == Form::pair && bind(step.x, m->parts[0]) && bind(step.y, m->parts[1]);
      case Step::Kind::match:
        return m->form == Form::pair && same(m->parts[0], n) && bind(step.x, m->parts[1]);
      case Step::Kind::untag:
        return m->form == Form::tagged && m->label == step.tag && bind(step.x, m->parts[0]);
      case Step::Kind::compare:
        return same(m, n);
      case Step::Kind::check:
        return m->form == Form::name && m == n;
      case Step::Kind::symmetric:
        return m->form == Form::symmetric && same(m->parts[1], n) && bind(step.x, m->parts[0]);
      case Step::Kind::asymmetric:
        return m->form == Form::asymmetric && n->form == Form::decrypt_part &&
               same(m->parts[1], make(Form::encrypt_part, n->parts)) && bind(step.x, m->parts[0]);
      case Step::Kind::cast:
      case Step::Kind::trust:
        return bind(step.x, m);
      default:
        return true;
    }
  }
};

struct Channel {
  std::deque<Message> messages;
  std::vector<Thread> inputs;
  std::vector<Thread> replicated;
};

class Rehearser {
 public:
  Rehearsal run(const System& system) && {
    ready_.push_back({&system.process});
    do {
      while (!ready_.empty()) {
        Thread thread = std::move(ready_.front());
        ready_.pop_front();
        while (thread.next < thread.process->size() && advance(thread)) ++thread.next;
      }
    } while (deliver());
    for (const Name& name : written_) {
      for (const Message& message : channels_[name].messages) {
        result_.unread.push_back("out " + show(name) + " " + show(message));
      }
      channels_[name].messages.clear();
    }
    return std::move(result_);
  }

 private:
  // False once the thread is stuck, waits for a message, or has been replaced by its branches.
  bool advance(Thread& thread) {
    const Step& step = thread.step();
    if (++steps_ > max_rehearsal_steps) {
      throw Diagnostic{step.place, "the run stopped at the limit of " +
                                       std::to_string(max_rehearsal_steps) + " steps"};
    }
    try {
      return step.branches.empty() ? communicate(thread, step) : branch(thread, step);
    } catch (const TermError& error) {
      throw Diagnostic{step.place, error.what()};
    }
  }

  bool communicate(Thread& thread, const Step& step) {
    switch (step.kind) {
      case Step::Kind::output:
        channels_[written_.emplace_back(thread.value(step.m))].messages.push_back(
            thread.value(step.n));
        return true;
      case Step::Kind::input:
      case Step::Kind::repeat: {
        Channel& channel = channels_[thread.value(step.m)];
        (step.kind == Step::Kind::input ? channel.inputs : channel.replicated).push_back(thread);
        return false;
      }
      case Step::Kind::begin:
      case Step::Kind::end:
        result_.events.push_back((step.kind == Step::Kind::begin ? "begin " : "end ") +
                                 show(thread.value(step.m)));
        return true;
      default:
        return thread.perform(step);
    }
  }

  bool branch(Thread& thread, const Step& step) {
    for (const Process& process : step.branches) {
      const bool choice = step.kind == Step::Kind::choice;
      if (choice && &process != &step.branches.back() && !thread.perform(process.front())) continue;
      ready_.push_back({&process, 0, thread.bindings});
      if (choice) break;
    }
    return false;
  }

  // Hands over the oldest message that some thread waits for.
  bool deliver() {
    for (auto name = written_.begin(); name != written_.end(); ++name, ++steps_) {
      Channel& channel = channels_[*name];
      if (channel.inputs.empty() && channel.replicated.empty()) continue;
      Thread& reader = ready_.emplace_back(channel.inputs.empty() ? channel.replicated.back()
                                                                  : channel.inputs.back());
      if (!channel.inputs.empty()) channel.inputs.pop_back();
      reader.bindings[reader.step().x] = channel.messages.front();
      ++reader.next;
      channel.messages.pop_front();
      written_.erase(name);
      return true;
    }
    return false;
  }

  std::deque<Thread> ready_;
  std::map<Name, Channel> channels_;
  std::deque<Name> written_;  // the channel of each unread message, oldest first
  std::size_t steps_ = 0;
  Rehearsal result_;
};

}  // namespace

Rehearsal rehearse(const System& system) { return Rehearser{}.run(system); }

}  // namespace validation::spi
