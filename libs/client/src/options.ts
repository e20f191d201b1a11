import { checkOperations, parseDuration } from '@keymesh/token';

/** Who calls, and which service. */
export interface KeymeshClientOptions {
  /** The issuers' URLs, or their gateway's. */
  readonly issuers: readonly string[];
  readonly clientId: string;
  readonly clientSecret: string;
  /** The name of the service to call, as its guard has it. */
  readonly audience: string;
  /** Where that service is. Tokens go to this origin and no other. */
  readonly baseUrl: string;
  /** Asks for narrow tokens, which are good only for these operations. */
  readonly scope?: string | readonly string[];
  /** The limit for one call, from obtaining its token to reading its body: `30s`, or seconds. Default 10 s. */
  readonly timeout?: string | number;
}

export interface CheckedOptions extends Omit<KeymeshClientOptions, 'timeout' | 'scope'> {
  readonly scope?: readonly string[];
  readonly timeoutMs: number;
}

const MAX_TIMEOUT_SECONDS = 86_400;

// Never quotes the value: a secret may have been given in the wrong place.
function refuse(name: string, expected: string): never {
  throw new TypeError(`KeymeshClient: ${name} must be ${expected}.`);
}

function checkText(name: string, value: unknown): string {
  return (typeof value === 'string' && value.trim()) || refuse(name, 'a non-empty string');
}

function checkUrl(name: string, value: unknown): string {
  const url = typeof value === 'string' ? URL.parse(value) : null;
  if (!url || !/^https?:$/.test(url.protocol) || url.username || url.password || url.search || url.hash) {
    refuse(name, 'an http:// or https:// URL with no credentials or query');
  }
  return url.origin + url.pathname.replace(/\/+$/, '');
}

function checkScope(scope: unknown): string[] | undefined {
  if (scope === undefined) return undefined;
  try {
    return checkOperations(typeof scope === 'string' ? scope.trim().split(/\s+/) : scope, 'scope');
  } catch (error) {
    throw new TypeError(`KeymeshClient: ${(error as Error).message}`, { cause: error });
  }
}

export function checkOptions(options: KeymeshClientOptions): CheckedOptions {
  const issuers: unknown = options.issuers;
  if (!Array.isArray(issuers) || issuers.length === 0) refuse('issuers', 'a list of at least one URL');
  const timeout = parseDuration(options.timeout ?? 10);
  if (!timeout || timeout > MAX_TIMEOUT_SECONDS) {
    refuse('timeout', 'a duration such as 30s, or a number of seconds, above zero and at most a day');
  }
  return {
    issuers: issuers.map((url, index) => checkUrl(`issuers[${index}]`, url)),
    clientId: checkText('clientId', options.clientId),
    clientSecret: checkText('clientSecret', options.clientSecret),
    audience: checkText('audience', options.audience),
    baseUrl: checkUrl('baseUrl', options.baseUrl),
    scope: checkScope(options.scope),
    timeoutMs: Math.ceil(timeout * 1000),
  };
}
