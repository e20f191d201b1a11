import { canonicalEmail, emailProblem } from '../../base/email.js';

const GOOGLE = 'https://accounts.google.com';

/** An address that a provider gives for its user. */
export interface ClaimedEmail {
  /** Canonical. */
  readonly address: string;
  readonly isVerified: boolean;
}

type Claims = Readonly<Record<string, unknown>>;

const domainOf = (address: string): string => address.slice(address.indexOf('@') + 1);

function isVerified(issuer: string, address: string, { email_verified, xms_edov, hd }: Claims): boolean {
  // Entra sends no `email_verified`. Its optional `xms_edov` says that the tenant has proved to own the domain.
  const flag = email_verified ?? xms_edov;
  // Some providers send it as text.
  if (flag !== true && flag !== 'true') return false;
  // A private Google account keeps a company's address after its owner has left. One that the company runs has `hd`.
  return issuer !== GOOGLE || typeof hd === 'string' || domainOf(address) === 'gmail.com';
}

/** From an ID token or a userinfo answer. The address and its flag must come from the same one. */
export function claimedEmail(issuer: string, claims: Claims): ClaimedEmail | undefined {
  const address = typeof claims.email === 'string' ? canonicalEmail(claims.email) : '';
  return emailProblem(address) ? undefined : { address, isVerified: isVerified(issuer, address, claims) };
}

/** A domain does not stand for those below it. */
export function isInDomains(address: string, domains: readonly string[] = []): boolean {
  return domains.includes(domainOf(address));
}
