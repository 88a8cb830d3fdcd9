// What gRPC's client and server echo in the work with orders.
#pragma once
#include "order.grpc.pb.h"
#include "order.hpp"

using Message = peers::Order;

inline Message sample_message() {
  using namespace bench::sample;
  Message order;
  order.set_number(number);
  order.set_customer(customer);
  order.set_placed(placed);
  order.set_name(name);
  order.set_email(email);
  order.set_street(street);
  order.set_city(city);
  order.set_postcode(postcode);
  order.set_country(country);
  order.set_currency(currency);
  order.set_subtotal(subtotal);
  order.set_tax(tax);
  order.set_shipping(shipping);
  order.set_weight(weight);
  order.set_priority(priority);
  order.set_gift(gift);
  order.set_paid(paid);
  order.set_note(note);
  for (const Line& line : lines) {
    peers::Line& added = *order.add_lines();
    added.set_sku(line.sku);
    added.set_title(line.title);
    added.set_quantity(line.quantity);
    added.set_cents(line.cents);
  }
  return order;
}

inline bool looks_like(const Message& reply, const Message& request) {
  return reply.lines_size() == request.lines_size() && reply.note() == request.note();
}
