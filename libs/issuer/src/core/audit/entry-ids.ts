const sequenceOf = (id: string): number => Number(id.slice(id.indexOf('-') + 1));

/** Orders the ids of audit entries, each `<ms>-<sequence>`, oldest first. */
export function compareIds(id: string, other: string): number {
  return parseInt(id) - parseInt(other) || sequenceOf(id) - sequenceOf(other);
}
