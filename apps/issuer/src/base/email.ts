import { domainToASCII } from 'node:url';

const MAX_LENGTH = 254;
const MAX_LOCAL_LENGTH = 64;
const ATOM = "[a-z0-9!#$%&'*+/=?^_`{|}~-]+";
const LABEL = '[a-z0-9](?:[a-z0-9-]{0,61}[a-z0-9])?';
const ADDRESS = new RegExp(`^${ATOM}(?:\\.${ATOM})*@(?:${LABEL}\\.)+(?!\\d+$)${LABEL}$`);
const NOT_ASCII = /\P{ASCII}/u;

/** The one spelling of an address: what is stored, compared and written to. */
export function canonicalEmail(typed: string): string {
  // Only ASCII is lowered. Unicode's rules would turn the Kelvin sign into k, and one mailbox into another.
  const address = typed.trim().replace(/[A-Z]/g, (letter) => letter.toLowerCase());
  const [, local, domain] = /^([^@]*)@([\p{L}\p{M}\p{N}.-]+)$/u.exec(address) ?? [];
  return domain && NOT_ASCII.test(domain) ? `${local}@${domainToASCII(domain)}` : address;
}

/** Why a canonical address cannot be an account's. Completes "email …". */
export function emailProblem(address: string): string | undefined {
  if (address.length > MAX_LENGTH) return `must be at most ${MAX_LENGTH} characters`;
  const [local = ''] = address.split('@');
  if (NOT_ASCII.test(local)) return 'must have only ASCII characters before the @';
  // Some mail servers decode what follows `=?`, and then deliver to another mailbox.
  if (!ADDRESS.test(address) || local.length > MAX_LOCAL_LENGTH || local.includes('=?'))
    return 'must be one address such as ann@example.com, with no name or brackets';
  return undefined;
}
