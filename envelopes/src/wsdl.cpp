#include "envelopes/internal/wsdl.hpp"

#include <set>

#include "envelopes/src/fault.hpp"
#include "text/internal/quoting.hpp"
#include "text/internal/xml.hpp"

namespace vouch::detail {
namespace {

/// Writes indented XML. An element ends when the value that open() returned does.
class XmlOutline {
 public:
  using Attributes = std::initializer_list<std::pair<std::string_view, std::string_view>>;

  class [[nodiscard]] Open {
   public:
    Open(XmlOutline& outline, std::string_view name) : outline_(outline), name_(name) {}
    Open(const Open&) = delete;
    Open& operator=(const Open&) = delete;
    ~Open() {
      outline_.indent(--outline_.depth_);
      put_end_tag(outline_.out_, name_);
    }

   private:
    XmlOutline& outline_;
    std::string_view name_;
  };

  XmlOutline() { out_.put(R"(<?xml version="1.0" encoding="utf-8"?>)"); }

  Open open(std::string_view name, Attributes attributes = {}) {
    tag(name, attributes, ">");
    ++depth_;
    return {*this, name};
  }
  /// Attributes with no value are left out.
  void leaf(std::string_view name, Attributes attributes) { tag(name, attributes, "/>"); }
  void text(std::string_view name, std::string_view content) {
    indent(depth_);
    put_xml_element(out_, name, content);
  }
  std::string str() const { return std::string(text_of(out_.view())) + "\n"; }

 private:
  void indent(std::size_t depth) { out_.put("\n" + std::string(2 * depth, ' ')); }
  void tag(std::string_view name, Attributes attributes, std::string_view end) {
    indent(depth_);
    out_.put("<" + std::string(name));
    for (const auto& [key, value] : attributes) {
      if (value.data() != nullptr) put_xml_attribute(out_, key, value);
    }
    out_.put(end);
  }

  Buffer out_;
  std::size_t depth_ = 0;
};

/// Empty for a list or a map, whose type is written in place and so needs no name.
std::string schema_type(const Type& type) {
  switch (type.kind) {
    case Type::Kind::boolean:
      return "xsd:boolean";
    case Type::Kind::integer: {
      const std::string size = type.bits == 8    ? "byte"
                               : type.bits == 16 ? "short"
                               : type.bits == 32 ? "int"
                                                 : "long";
      if (type.is_signed) return "xsd:" + size;
      return "xsd:unsigned" + (static_cast<char>(size[0] - 'a' + 'A') + size.substr(1));
    }
    case Type::Kind::floating:
      return type.bits == 32 ? "xsd:float" : "xsd:double";
    case Type::Kind::string:
    case Type::Kind::principal:
      return type.form == Type::Form::duration ? "xsd:duration" : "xsd:string";
    case Type::Kind::bytes:
      return "xsd:base64Binary";
    case Type::Kind::time:
      return "xsd:dateTime";
    case Type::Kind::enumeration:
    case Type::Kind::structure:
      return "tns:" + type.name;
    default:
      return {};
  }
}

class WsdlWriter {
 public:
  explicit WsdlWriter(const ServiceDescription& service) : service_(service) {}

  std::string write(std::string_view url) {
    {
      const auto definitions =
          xml_.open("wsdl:definitions", {{"xmlns:wsdl", "http://schemas.xmlsoap.org/wsdl/"},
                                         {"xmlns:soap", "http://schemas.xmlsoap.org/wsdl/soap/"},
                                         {"xmlns:xsd", "http://www.w3.org/2001/XMLSchema"},
                                         {"xmlns:vouch", vouch_namespace},
                                         {"xmlns:tns", service_.xml_namespace},
                                         {"targetNamespace", service_.xml_namespace},
                                         {"name", service_.name}});
      types();
      messages();
      port_type();
      binding();
      const auto service = xml_.open("wsdl:service", {{"name", service_.name}});
      const auto port = xml_.open("wsdl:port", {{"name", port_}, {"binding", "tns:" + port_}});
      xml_.leaf("soap:address", {{"location", url}});
    }
    return xml_.str();
  }

 private:
  /// How often an element stands. An empty bound is left out, which means once.
  struct Occurs {
    std::string least;
    std::string most;
  };

  static Occurs items_of(const Type& list) {
    if (list.form != Type::Form::array) return {"0", "unbounded"};
    return {std::to_string(list.size), std::to_string(list.size)};
  }

  static Occurs as_field(const Type& type) {
    return {type.kind == Type::Kind::optional ? "0" : "", ""};
  }

  void element(std::string_view name, const Type& given, const Occurs& occurs) {
    if (given.kind == Type::Kind::nothing) return;
    const bool optional = given.kind == Type::Kind::optional;
    const Type& type = optional ? *given.item : given;
    const std::string type_name = schema_type(type);
    const auto when = [](bool holds, std::string_view value) {
      return holds ? value : std::string_view();
    };
    const XmlOutline::Attributes attributes{
        {"name", name},
        {"type", when(!type_name.empty(), type_name)},
        {"minOccurs", when(!occurs.least.empty(), occurs.least)},
        {"maxOccurs", when(!occurs.most.empty(), occurs.most)},
        {"nillable", when(optional, "true")}};
    if (!type_name.empty()) return xml_.leaf("xsd:element", attributes);
    const auto self = xml_.open("xsd:element", attributes);
    const auto complex = xml_.open("xsd:complexType");
    const auto items = xml_.open("xsd:sequence");
    if (type.kind == Type::Kind::list) return element("item", *type.item, items_of(type));
    const auto entry = xml_.open(
        "xsd:element", {{"name", "item"}, {"minOccurs", "0"}, {"maxOccurs", "unbounded"}});
    record({}, {{"key", type.key}, {"value", type.item}});
  }

  void record(std::string_view name, const std::vector<Field>& fields) {
    const auto complex = xml_.open("xsd:complexType", {{"name", name}});
    const auto sequence = xml_.open("xsd:sequence");
    for (const Field& field : fields) element(field.name, *field.type, as_field(*field.type));
  }

  void choice(const Type& variant) {
    const auto complex = xml_.open("xsd:complexType", {{"name", variant.name}});
    const auto among = xml_.open("xsd:choice");
    for (const Field& field : variant.fields) element(field.name, *field.type, {});
  }

  void enumeration(const Type& type) {
    const auto simple = xml_.open("xsd:simpleType", {{"name", type.name}});
    const auto among = xml_.open("xsd:restriction", {{"base", "xsd:string"}});
    for (const std::string& each : type.enumerators)
      xml_.leaf("xsd:enumeration", {{"value", each}});
  }

  void wrapper(const std::string& name, const std::vector<Field>& fields) {
    if (!wrappers_.insert(name).second) {
      throw Error(Code::unsupported, "WSDL cannot describe a method named " + quote(name) +
                                         ", which is also the name of another's response");
    }
    const auto self = xml_.open("xsd:element", {{"name", name}});
    record({}, fields);
  }

  void types() {
    const auto types = xml_.open("wsdl:types");
    const auto schema = xml_.open("xsd:schema", {{"targetNamespace", service_.xml_namespace},
                                                 {"elementFormDefault", "qualified"}});
    for (const MethodDescription& method : service_.methods) {
      if (method.streams()) continue;
      wrapper(method.name, method.parameters);
      wrapper(method.name + "Response", {{method.name + "Result", method.result}});
    }
    for (const Type* type : service_.schema.named_types()) {
      if (type->kind == Type::Kind::enumeration) {
        enumeration(*type);
      } else if (type->form == Type::Form::variant) {
        choice(*type);
      } else {
        record(type->name, type->fields);
      }
    }
  }

  void messages() {
    for (const MethodDescription& method : service_.methods) {
      if (method.streams()) continue;
      for (const auto& [way, suffix] : {std::pair("SoapIn", ""), {"SoapOut", "Response"}}) {
        const auto message = xml_.open("wsdl:message", {{"name", method.name + way}});
        xml_.leaf("wsdl:part",
                  {{"name", "parameters"}, {"element", "tns:" + method.name + suffix}});
      }
    }
  }

  void port_type() {
    const auto port = xml_.open("wsdl:portType", {{"name", port_}});
    for (const MethodDescription& method : service_.methods) {
      if (method.streams()) continue;
      const std::string level(to_string(method.level));
      const auto operation =
          xml_.open("wsdl:operation", {{"name", method.name},
                                       {"vouch:level", level},
                                       {"vouch:idempotent", method.idempotent ? "true" : "false"}});
      xml_.text("wsdl:documentation", "Security level: " + level);
      xml_.leaf("wsdl:input", {{"message", "tns:" + method.name + "SoapIn"}});
      xml_.leaf("wsdl:output", {{"message", "tns:" + method.name + "SoapOut"}});
    }
  }

  void binding() {
    const auto binding = xml_.open("wsdl:binding", {{"name", port_}, {"type", "tns:" + port_}});
    xml_.leaf("soap:binding",
              {{"transport", "http://schemas.xmlsoap.org/soap/http"}, {"style", "document"}});
    for (const MethodDescription& method : service_.methods) {
      if (method.streams()) continue;
      const auto operation = xml_.open("wsdl:operation", {{"name", method.name}});
      xml_.leaf("soap:operation", {{"soapAction", ""}});
      for (const std::string_view way : {"wsdl:input", "wsdl:output"}) {
        const auto message = xml_.open(way);
        xml_.leaf("soap:body", {{"use", "literal"}});
      }
    }
  }

  const ServiceDescription& service_;
  const std::string port_ = service_.name + "Soap";
  XmlOutline xml_;
  std::set<std::string> wrappers_;
};

}  // namespace

std::string write_wsdl(const ServiceDescription& service, std::string_view url) {
  return WsdlWriter(service).write(url);
}

}  // namespace vouch::detail
