import {
  isOperation,
  isRealm,
  ISSUER_AUDIENCE,
  KeymeshError,
  parseDuration,
  type StepUpDemand,
} from '@keymesh/token';
import { z } from 'zod';
import { audience } from '../../http/fields.js';
import { validate } from '../../http/validation.js';

const names = z.string().transform((list) => list.split(',').map((name) => name.trim()));

const serviceName = audience.refine(
  (name) => name !== ISSUER_AUDIENCE,
  `cannot be ${ISSUER_AUDIENCE}: no service may accept an admin token`,
);
const roles = names.refine((list) => list.every(Boolean), 'must list roles, none of them empty');
const operation = z.string().refine(isOperation, 'must name one operation, as in stock:read');
const realms = names.refine(
  (list) => list.every(isRealm),
  'must list names of up to 32 lower-case letters, digits and dashes, other than service and keymesh',
);

const secondFactor = z.enum(['true', 'false'], 'must be true or false').transform((text) => text === 'true');
const maxAge = z
  .string()
  .transform((text) => parseDuration(text) ?? NaN)
  .refine(
    (seconds) => Number.isInteger(seconds) && seconds >= 1,
    'must be whole seconds, 1 or more, such as 5m',
  );

/** What may follow the audience as `;name=value`. */
const PART_NAMES = ['realm', 'role', 'operation', 'second_factor', 'max_age'];

/** What a proxy asks of a token. */
export interface Demands {
  readonly audience: string | undefined;
  readonly realms?: readonly string[];
  readonly roles?: readonly string[];
  readonly operation?: string;
  readonly stepUp?: StepUpDemand;
}

/** Also as a server sees one that decodes first, reads `\` as `/`, or drops a segment's `;` parameters. */
const DOT_SEGMENT = /(^|[/\\]|%2f|%5c)(\.|%2e){1,2}($|[/\\;]|%2f|%5c|%3b)/i;

function invalid(message: string): KeymeshError {
  return new KeymeshError('invalid_request', message);
}

function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    throw invalid('The audience or a part after it has a % that starts no UTF-8 escape.');
  }
}

/** Reads `<audience>[;name=value…][/anything]`, as it was sent. No slip may switch a check off, so it is strict. */
export function demandsOfPath(path: string): Demands {
  // Something on the way may have resolved a dot segment, or may yet, and the segment would be the visitor's.
  if (DOT_SEGMENT.test(path)) throw invalid('The path must not have a . or .. segment.');
  const [segment = ''] = path.split('/', 1);
  const [service = '', ...parts] = segment.split(';');

  const values = new Map<string, string>();
  for (const part of parts) {
    const [name = '', ...value] = part.split('=').map(decode);
    if (!PART_NAMES.includes(name)) {
      const known = PART_NAMES.map((each) => `;${each}=`);
      throw invalid(`The audience is followed by an unknown part. These are known: ${known.join(' ')}`);
    }
    if (values.has(name)) throw invalid(`;${name}= is given twice.`);
    values.set(name, value.join('='));
  }
  return {
    audience: validate(serviceName, decode(service), 'The audience'),
    realms: validate(realms.optional(), values.get('realm'), 'realm'),
    roles: validate(roles.optional(), values.get('role'), 'role'),
    operation: validate(operation.optional(), values.get('operation'), 'operation'),
    stepUp: {
      secondFactor: validate(secondFactor.optional(), values.get('second_factor'), 'second_factor'),
      maxAge: validate(maxAge.optional(), values.get('max_age'), 'max_age'),
    },
  };
}

// Strict, because a proxy's unset variable or misspelt name must not switch a check off.
export const verifyQuery = z.strictObject({
  audience: serviceName.optional().describe('The service that is being called'),
  realm: realms.optional().describe('The realms whose users may pass, separated by commas'),
  role: roles.optional().describe('The roles that may pass, separated by commas'),
  operation: operation.optional().describe("An operation that the policy must grant to the token's role"),
});
export type VerifyQuery = z.infer<typeof verifyQuery>;

export function demandsOfQuery(query: VerifyQuery): Demands {
  return { audience: query.audience, realms: query.realm, roles: query.role, operation: query.operation };
}
