// The fields that depend on the kind of outcome, and those for patients who were lost.

import { find, offer, read } from "../fields.js";
import { asUtilities, refreshLevels } from "./levels.js";

const OF_SURVIVAL = ["status", "uncensored", "horizon", "target", "entry", "origin"];

export function refreshOutcome(root, columns) {
  const field = (name) => find(root, name);
  const levels = (name) => columns.find((column) => column.name === read(field(name)))?.levels;
  const family = read(field("family"));
  const others = columns.map(({ name }) => name).filter((name) => name !== read(field("outcome")));
  const composite = family === "binary" && levels("outcome")?.length > 2;
  field("event").hidden = family !== "binary" || composite;
  field("events").hidden = family !== "survival" && !composite;
  offer(field("event"), levels("outcome") ?? []);
  refreshLevels(root, family === "ordinal", levels("outcome") ?? []);
  for (const name of OF_SURVIVAL) field(name).hidden = family !== "survival";
  field("censored").hidden = family !== "survival" || Boolean(read(field("uncensored")));
  for (const name of ["status", "entry", "origin"]) offer(field(name), others);
  offer(field("events"), levels(composite ? "outcome" : "status") ?? []);
  offer(field("censored"), levels("status") ?? []);
  field("dropout.covariates").hidden = read(field("dropout")) !== "chosen";
  offer(
    field("dropout.covariates"),
    others.filter((name) => name !== read(field("status"))),
  );
}

/** The form's values, with those that the spec spells another way put as it does. */
export function withOutcome(values) {
  const { events, uncensored, dropout, "dropout.covariates": covariates, ...spec } = values;
  return {
    ...spec,
    event: events ?? spec.event,
    utilities: asUtilities(spec.utilities),
    censored: uncensored ? [] : spec.censored,
    dropout: dropout && (dropout === "chosen" ? { covariates: covariates ?? [] } : {}),
  };
}
