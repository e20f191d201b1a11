// The changes that the matrix makes. Each gives a new document, and can be made again on a later version.
import type { PolicyDocument, PolicyGrant, PolicyRole } from '@keymesh/api';

export type Edit = (document: PolicyDocument) => PolicyDocument;
export type Conditions = Readonly<Record<string, string>>;

export const nameOf = (grant: PolicyGrant): string => (typeof grant === 'string' ? grant : grant.operation);

/** A role may be named like a member of every object, such as `constructor`. */
export const roleIn = ({ roles }: PolicyDocument, name: string): PolicyRole | undefined =>
  Object.hasOwn(roles, name) ? roles[name] : undefined;

/** Adds the role if the document lacks it. */
export function changeRole(name: string, change: (role: PolicyRole) => PolicyRole): Edit {
  return (document) => {
    const fields = Object.entries(change(roleIn(document, name) ?? {})) as [string, unknown[] | undefined][];
    const role: PolicyRole = Object.fromEntries(fields.filter(([, list]) => list?.length));
    return { ...document, roles: { ...document.roles, [name]: role } };
  };
}

/** Other roles stop including it too. */
export function removeRole(name: string): Edit {
  return (document) => {
    const others = Object.entries(document.roles).filter(([other]) => other !== name);
    const without = (role: PolicyRole): PolicyRole =>
      role.includes?.includes(name)
        ? { ...role, includes: role.includes.filter((each) => each !== name) }
        : role;
    return { ...document, roles: Object.fromEntries(others.map(([other, role]) => [other, without(role)])) };
  };
}

/** Puts these in the place of the role's own grants of that name. */
export function setGrants(role: string, operation: string, grants: readonly PolicyGrant[]): Edit {
  return changeRole(role, ({ allow = [], ...rest }) => {
    const at = allow.findIndex((grant) => nameOf(grant) === operation);
    const others = allow.filter((grant) => nameOf(grant) !== operation);
    return { ...rest, allow: others.toSpliced(at < 0 ? others.length : at, 0, ...grants) };
  });
}

export const writeConditions = (where: Conditions): string =>
  Object.entries(where)
    .map(([attribute, claim]) => `${attribute} = ${claim}`)
    .join(' and ');

/** One grant for each line that `writeConditions` could have written. With no line, one grant that always holds. */
export function readGrants(operation: string, text: string): PolicyGrant[] {
  const lines = text.split('\n').filter((line) => line.trim() !== '');
  if (lines.length === 0) return [operation];
  return lines.map((line) => {
    const pairs = line
      .trim()
      .split(/\s+and\s+/i)
      .map((part) => {
        const [, attribute, claim] = /^([^\s=]+)\s*=\s*(\S+)$/.exec(part) ?? [];
        if (attribute && claim) return [attribute, claim] as const;
        throw new Error(`Write “${part}” as attribute = claim, such as warehouse = warehouse.`);
      });
    const where = Object.fromEntries(pairs);
    if (Object.keys(where).length < pairs.length)
      throw new Error(`“${line.trim()}” names an attribute twice.`);
    return { operation, where };
  });
}
