import { type Clock, KeymeshError } from '@keymesh/token';
import { Inject, Injectable } from '@nestjs/common';
import type { Configuration, ServerMetadata } from 'openid-client';
import { Config } from '../../base/config.js';
import { CLOCK } from '../../base/engine.module.js';
import { isLoopback } from '../../base/loopback.js';
import { type ProviderSubject, SUBJECT } from '../accounts/provider-link.js';
import { type ClaimedEmail, claimedEmail } from './claimed-email.js';
import {
  asFault,
  fetchFor,
  isAllowedFor,
  ProviderFault,
  ProviderRefusal,
  TIMEOUT_SECONDS,
} from './provider-http.js';
import { type ProviderRecord, secretPurpose } from './provider-store.js';

const DISCOVERY_KEPT_MS = 300_000;
/** Of one provider, at one issuer. */
const MAX_OPEN_EXCHANGES = 100;
const MAX_QUOTED = 300;
/** The library's own, for the provider's clock. */
const TOLERANCE_SECONDS = 30;
const ENDPOINTS = ['authorization_endpoint', 'token_endpoint', 'jwks_uri'] as const;

/** What an authorization request asks, and its answer is held to. */
export interface Expectation {
  readonly state: string;
  readonly nonce: string;
  readonly verifier: string;
  /** Unix seconds. The user must sign in at the provider anew, after this. */
  readonly freshSince?: number;
}

/** Whom a provider vouches for. */
export interface UpstreamUser extends ProviderSubject {
  /** May ask the provider, and fail. */
  email(): Promise<ClaimedEmail | undefined>;
}

type Library = typeof import('openid-client');

interface Connection {
  /** What it was made from. */
  readonly terms: string;
  readonly untilMs: number;
  readonly configuration: Promise<Configuration>;
}

/** Loaded on first use, so that an issuer with no provider does not pay for it. */
const library = (): Promise<Library> => import('openid-client');

/** The library's own rule of https stays on for every provider but one on this machine. */
function extensionsFor(issuer: string, client: Library): ((configuration: Configuration) => void)[] {
  // eslint-disable-next-line @typescript-eslint/no-deprecated -- It is marked so only to stand out.
  return isLoopback(new URL(issuer)) ? [client.allowInsecureRequests] : [];
}

function quoted(text: string): string {
  return text
    .slice(0, MAX_QUOTED)
    .replace(/[\p{C}\s]+/gu, ' ')
    .trim();
}

/** Keymesh as the client of OpenID providers: the code flow with PKCE. It keeps none of their tokens. */
@Injectable()
export class RelyingParty {
  /** By the provider's id. Only a cache. */
  private readonly connections = new Map<string, Connection>();
  private readonly openExchanges = new Map<string, number>();

  constructor(
    private readonly config: Config,
    @Inject(CLOCK) private readonly clock: Clock,
  ) {}

  /** Each provider has its own, which stops a mix-up even where no `iss` comes back: RFC 9700 §4.4.2.2. */
  redirectUriOf({ id }: ProviderRecord): string {
    return `${this.config.publicUrl}/login/providers/${id}/callback`;
  }

  /** The issuer as the provider spells it, which may differ from what was typed by a last slash. */
  async confirmIssuer(typed: string): Promise<string> {
    try {
      const { issuer } = await this.discover(typed);
      if (issuer.replace(/\/$/, '') === typed.replace(/\/$/, '')) return issuer;
      const advice = issuer.includes('{tenantid}') ? ". Give one tenant's URL, with the tenant's id" : '';
      throw new ProviderFault(`calls itself ${quoted(issuer)}${advice}`);
    } catch (error) {
      throw new KeymeshError(
        'invalid_request',
        `issuer must be an OpenID provider's, and this one ${asFault(error).message}.`,
      );
    }
  }

  async authorizationUrl(provider: ProviderRecord, expected: Expectation): Promise<string> {
    const [client, configuration] = await Promise.all([library(), this.connect(provider)]);
    return client.buildAuthorizationUrl(configuration, {
      redirect_uri: this.redirectUriOf(provider),
      scope: 'openid email',
      state: expected.state,
      nonce: expected.nonce,
      code_challenge: await client.calculatePKCECodeChallenge(expected.verifier),
      code_challenge_method: 'S256',
      ...(expected.freshSince !== undefined && { prompt: 'login', max_age: '0' }),
    }).href;
  }

  /** Checks the answer that the browser has brought, and trades its code. */
  async redeem(
    provider: ProviderRecord,
    answer: URLSearchParams,
    expected: Expectation,
  ): Promise<UpstreamUser> {
    const open = (change: number): number => {
      const count = (this.openExchanges.get(provider.id) ?? 0) + change;
      this.openExchanges.set(provider.id, count);
      return count;
    };
    try {
      if (open(1) > MAX_OPEN_EXCHANGES) throw new ProviderFault('has too many sign-ins waiting for it');
      return await this.exchange(provider, answer, expected);
    } catch (error) {
      // The library has checked `iss` and `state` by then, so these words are not a stranger's: RFC 9207 §2.4.
      if (!(error instanceof (await library()).AuthorizationResponseError)) throw asFault(error);
      const words = quoted([error.error, error.error_description].filter(Boolean).join(': '));
      throw new ProviderRefusal(`did not sign you in, and said “${words}”`);
    } finally {
      open(-1);
    }
  }

  private async exchange(
    provider: ProviderRecord,
    answer: URLSearchParams,
    { state, nonce, verifier, freshSince }: Expectation,
  ): Promise<UpstreamUser> {
    const [client, configuration] = await Promise.all([library(), this.connect(provider)]);
    const url = new URL(`${this.redirectUriOf(provider)}?${answer.toString()}`);
    const tokens = await client.authorizationCodeGrant(configuration, url, {
      expectedState: state,
      expectedNonce: nonce,
      pkceCodeVerifier: verifier,
    });
    const claims = tokens.claims();
    if (typeof claims?.sub !== 'string' || !SUBJECT.test(claims.sub))
      throw new ProviderFault('named the user with a sub that is not valid');
    if (freshSince !== undefined && (claims.auth_time ?? 0) < freshSince - TOLERANCE_SECONDS)
      throw new ProviderFault('did not confirm a new sign-in, which is needed here');

    const email = async (): Promise<ClaimedEmail | undefined> => {
      // OpenID Connect Core §5.4 lets a provider keep the address out of the ID token.
      const isComplete =
        claims.email !== undefined && (claims.email_verified ?? claims.xms_edov) !== undefined;
      if (isComplete || !configuration.serverMetadata().userinfo_endpoint)
        return claimedEmail(claims.iss, claims);
      const info = await client
        .fetchUserInfo(configuration, tokens.access_token, claims.sub)
        .catch((error: unknown) => {
          throw asFault(error);
        });
      return claimedEmail(claims.iss, info) ?? claimedEmail(claims.iss, claims);
    };
    return { issuer: claims.iss, subject: claims.sub, email };
  }

  /** All who wait for one provider share one discovery. */
  private connect(provider: ProviderRecord): Promise<Configuration> {
    const { id, issuer, clientId, secret } = provider;
    const terms = JSON.stringify([issuer, clientId, secret]);
    const now = this.clock.monotonic();
    const kept = this.connections.get(id);
    if (kept?.terms === terms && now < kept.untilMs) return kept.configuration;
    const configuration = this.configure(provider).catch((error: unknown) => {
      if (this.connections.get(id)?.configuration === configuration) this.connections.delete(id);
      throw asFault(error);
    });
    this.connections.set(id, { terms, untilMs: now + DISCOVERY_KEPT_MS, configuration });
    return configuration;
  }

  private async configure(provider: ProviderRecord): Promise<Configuration> {
    const secret = this.config.factors.dataKeys.decrypt(provider.secret, secretPurpose(provider))?.toString();
    if (!secret) throw new ProviderFault('has a client secret that no key in KEYMESH_DATA_KEYS reads');
    const [client, metadata] = await Promise.all([library(), this.discover(provider.issuer)]);
    if (metadata.issuer !== provider.issuer) throw new ProviderFault('now calls itself by another issuer');
    // Providers disagree on how the secret is escaped in a Basic header, so the form is the first choice.
    const takesForm = [metadata.token_endpoint_auth_methods_supported].flat().includes('client_secret_post');
    const authentication = takesForm ? client.ClientSecretPost(secret) : client.ClientSecretBasic(secret);
    const configuration = new client.Configuration(metadata, provider.clientId, undefined, authentication);
    configuration.timeout = TIMEOUT_SECONDS;
    configuration[client.customFetch] = fetchFor(new URL(provider.issuer));
    for (const extend of extensionsFor(provider.issuer, client)) extend(configuration);
    // Without this, the library trusts TLS and leaves the ID token's signature unchecked.
    client.enableNonRepudiationChecks(configuration);
    return configuration;
  }

  /** The caller compares the issuer: the library's own comparison lets Entra's shared endpoints stand for any tenant. */
  private async discover(issuer: string): Promise<ServerMetadata> {
    const client = await library();
    const base = new URL(issuer);
    const url = new URL(`${issuer.replace(/\/$/, '')}/.well-known/openid-configuration`);
    const found = await client.discovery(url, 'discovery', undefined, undefined, {
      timeout: TIMEOUT_SECONDS,
      [client.customFetch]: fetchFor(base),
      execute: extensionsFor(issuer, client),
    });
    const metadata = found.serverMetadata();
    for (const name of ENDPOINTS) {
      const endpoint = typeof metadata[name] === 'string' ? URL.parse(metadata[name]) : null;
      if (!endpoint || !isAllowedFor(base, endpoint))
        throw new ProviderFault(`has no public https URL as its ${name}`);
    }
    return metadata;
  }
}
