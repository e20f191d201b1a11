import { digest, handleOf } from '@keymesh/issuer/engine';

/** They must fit, with the passkeys, in the request that imports their user. */
export const MAX_PROVIDER_LINKS = 5;
/** OpenID Connect Core §2 allows a `sub` of 255 characters. */
export const SUBJECT = /^[^\p{Cc}\p{Cs}]{1,255}$/u;

/** Who someone is at an OpenID provider. Only the two together name them: OpenID Connect Core §5.7. */
export interface ProviderSubject {
  readonly issuer: string;
  readonly subject: string;
}

/** It logs its account in, by way of whichever provider has this issuer. */
export interface StoredProviderLink extends ProviderSubject {
  /** What the provider gave when the link was made. It is only shown. */
  readonly email?: string;
  /** Unix seconds. */
  readonly linkedAt: number;
}

export interface LinkHolder {
  readonly username: string;
  /** One for each issuer. Absent with none, since Lua's JSON would turn an empty list into an object. */
  readonly providerLinks?: readonly StoredProviderLink[];
}

export function providerLinkId({ issuer, subject }: ProviderSubject): string {
  return digest(JSON.stringify([issuer, subject]));
}

export function holdsLink({ providerLinks = [] }: LinkHolder, { issuer, subject }: ProviderSubject): boolean {
  return providerLinks.some((link) => link.issuer === issuer && link.subject === subject);
}

/** What the entries of `provider-links` start with. */
export const providerLinkPrefix = (link: ProviderSubject): string => `${providerLinkId(link)}:`;

export function providerLinkEntries(holder: LinkHolder | undefined): string[] {
  return holder?.providerLinks?.map((link) => providerLinkPrefix(link) + handleOf(holder.username)) ?? [];
}
