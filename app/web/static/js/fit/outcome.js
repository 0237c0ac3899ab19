// The fields that depend on the kind of outcome, and those for patients who were lost.

import { find, offer, read } from "../fields.js";

const OF_SURVIVAL = ["status", "events", "censored", "horizon", "target"];

export function refreshOutcome(root, columns) {
  const field = (name) => find(root, name);
  const levels = (name) => columns.find((column) => column.name === read(field(name)))?.levels;
  const family = read(field("family"));
  const others = columns.map(({ name }) => name).filter((name) => name !== read(field("outcome")));
  field("event").hidden = family !== "binary";
  offer(field("event"), levels("outcome") ?? []);
  for (const name of OF_SURVIVAL) field(name).hidden = family !== "survival";
  offer(field("status"), others);
  for (const name of ["events", "censored"]) offer(field(name), levels("status") ?? []);
  field("dropout.covariates").hidden = read(field("dropout")) !== "chosen";
  offer(
    field("dropout.covariates"),
    others.filter((name) => name !== read(field("status"))),
  );
}

/** The form's values, with those that the spec spells another way put as it does. */
export function withOutcome({ events, dropout, "dropout.covariates": covariates, ...spec }) {
  return {
    ...spec,
    event: events ?? spec.event,
    dropout: dropout && (dropout === "chosen" ? { covariates: covariates ?? [] } : {}),
  };
}
