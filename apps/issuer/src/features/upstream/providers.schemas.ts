import { domainToASCII } from 'node:url';
import { Param } from '@nestjs/common';
import { z } from 'zod';
import { checkedText, flag, listOf, sealBroken } from '../../http/fields.js';
import { pageOf } from '../../http/paging.js';
import { isAllowedFor } from './provider-http.js';

const MAX_ISSUER_LENGTH = 255;
const MAX_DOMAINS = 100;

function issuerProblem(text: string): string | undefined {
  const url = /^https?:\/\/[\x21-\x7e]+$/.test(text) ? URL.parse(text) : null;
  if (!url || !isAllowedFor(url, url)) return 'must be an https URL. Only localhost may use http';
  if (url.username || url.password || /[?#]/.test(text)) return 'must have no user, query or fragment';
  return text.length > MAX_ISSUER_LENGTH ? `must have at most ${MAX_ISSUER_LENGTH} characters` : undefined;
}

const id = z
  .string()
  .trim()
  .toLowerCase()
  .regex(/^[a-z\d][a-z\d_-]{0,39}$/, 'must be up to 40 letters, digits, hyphens and underscores');
export const ProviderIdParam = (): ParameterDecorator => Param('id', { schema: id });

const name = z
  .string()
  .trim()
  .regex(/^\P{C}{1,64}$/u, 'must be 1 to 64 characters, on one line');
/** Providers' consoles show the address of the discovery document, so that is what gets pasted. */
const issuer = checkedText(issuerProblem, (text) =>
  text.trim().replace(/\/\.well-known\/openid-configuration\/?$/, ''),
);
/** RFC 6749, appendix A. */
const credential = z
  .string()
  .trim()
  .regex(/^[\x20-\x7e]{1,1024}$/, 'must be 1 to 1,024 ASCII characters, on one line');
const domain = checkedText(
  (text) =>
    /^(?=.{1,253}$)([a-z\d-]+\.)+[a-z\d-]+$/.test(text)
      ? undefined
      : 'must be a domain such as example.com, with no *',
  (text) => domainToASCII(text.trim().replace(/^@/, '')),
);
const emailDomains = listOf(z.array(domain).max(MAX_DOMAINS)).describe(
  'The provider is trusted for the addresses of these domains, and may be linked by them',
);

export const newProvider = z.strictObject({
  id,
  name: name.optional(),
  issuer,
  client_id: credential,
  client_secret: credential,
  email_domains: emailDomains.optional(),
});

export const providerChange = newProvider
  .omit({ id: true })
  .extend({ disabled: flag })
  .partial()
  .refine(
    (change) => Object.keys(change).length > 0,
    'needs name, issuer, client_id, client_secret, email_domains or disabled',
  );

export const provider = z.object({
  id: z.string(),
  name: z.string(),
  issuer: z.string(),
  client_id: z.string(),
  redirect_uri: z.string().describe('To register with the provider'),
  email_domains: z.array(z.string()),
  disabled: z.boolean(),
  created_at: z.number(),
  secret_unreadable: z.literal(true).optional().describe('Its key is not in KEYMESH_DATA_KEYS'),
  seal_broken: sealBroken,
});
export const providerPage = pageOf(provider);

export const providerReencryption = z.object({ reencrypted: z.number(), unreadable: z.array(z.string()) });

export const providerLinkPage = pageOf(
  z.object({
    id: z.string(),
    issuer: z.string(),
    subject: z.string(),
    email: z.string().optional().describe('What the provider gave when the link was made'),
    linked_at: z.number(),
    provider: z
      .string()
      .optional()
      .describe('The one that has this issuer. With none, the link signs nobody in'),
  }),
);

export type NewProvider = z.infer<typeof newProvider>;
export type ProviderChange = z.infer<typeof providerChange>;
