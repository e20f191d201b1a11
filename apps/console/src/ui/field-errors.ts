/** The API starts a refusal of a field with its path, as in "audiences.1 must be…". */
const LEADING_PATH = /^[a-z_]+(?:\.\w+)*(?= )/;
/** Elsewhere in a sentence, only such a name cannot be an ordinary word. */
const SNAKE_CASE = /(?<=\s)[a-z]+(?:_[a-z]+)+\b/g;

/** The label of the form's field with this name. */
export type LabelOf = (name: string) => string | undefined;

function describePath(path: string, labelOf: LabelOf): string {
  const steps = path.split('.');
  for (let length = steps.length; length > 0; length--) {
    const label = labelOf(steps.slice(0, length).join('_'));
    if (label === undefined) continue;
    const rest = steps.slice(length);
    const entry = rest.findIndex((step) => /^\d+$/.test(step));
    if (entry < 0) return `“${label}”`;
    // What lies deeper is in the JSON that was pasted, and keeps its own name.
    const inner = rest.slice(entry + 1).join('.');
    return `${inner ? `The ${inner} of entry` : 'Entry'} ${Number(rest[entry]) + 1} of “${label}”`;
  }
  return path;
}

/** Words a refusal with the labels that the form shows, in place of the API's names for its fields. */
export function withLabels(message: string, labelOf: LabelOf): string {
  const describe = (path: string): string => describePath(path, labelOf);
  return message.replace(SNAKE_CASE, describe).replace(LEADING_PATH, describe);
}
