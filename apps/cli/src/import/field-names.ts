import { type Field, FIELDS } from './record.js';

const MAX_IGNORED_NAMES = 20;
/** Ignoring one of these, or a misspelt `disabled`, would let in people who had been shut out. */
const STATUS_NAME =
  /^(is|account|user)?(dis[abl]{2}|deactivat|(in)?active$|enabled?$|b?locked|suspended|banned|deleted|status$)/;

const simplify = (name: string): string => name.toLowerCase().replace(/[^\p{L}\p{N}]/gu, '');
const BY_SIMPLE_NAME = new Map(FIELDS.map((field) => [simplify(field), field]));

/** `Password Hash` and `passwordHash` are both `password_hash`. */
export function fieldNamed(name: string): Field | undefined {
  return BY_SIMPLE_NAME.get(simplify(name));
}

/** Why a header's names, or a JSON object's, cannot be used. Adds those that are of no use to `ignored`. */
export function checkNames(names: readonly string[], ignored: Set<string>): string | undefined {
  const fields = names.map(fieldNamed);
  const repeated = fields.find((field, index) => field && fields.indexOf(field) < index);
  if (repeated) return `${repeated} appears twice. Keep one.`;

  const others = names.filter((name, index) => !fields[index] && name.trim() !== '');
  const status = fields.includes('disabled')
    ? undefined
    : others.find((name) => STATUS_NAME.test(simplify(name)));
  if (status !== undefined) {
    return `"${status.trim()}" may say who is shut out, but only "disabled" (true or false) is read. Add that, or remove this.`;
  }
  for (const name of others) if (ignored.size < MAX_IGNORED_NAMES) ignored.add(name.trim());
  return undefined;
}
