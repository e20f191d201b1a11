// How a route's rule finds the attributes that the policy's conditions ask about.
import { type Attributes, isAttributeName } from '@keymesh/token/policy';
import { isPending, Once } from './eventually.js';

const PLACES = ['params', 'query', 'body', 'args'] as const;

export type Place = (typeof PLACES)[number];

// eslint-disable-next-line @typescript-eslint/no-explicit-any -- these types are the platform's
type FromRequest<Value> = (request: any, ...more: any[]) => Value;

/**
 * For each attribute, a path such as `params.warehouse`, or a function of the request. Or one function that gives them
 * all. A function cannot wait for anything.
 */
export type AttributeSources =
  Readonly<Record<string, string | FromRequest<unknown>>> | FromRequest<Attributes>;

/** One request or message, as its transport shows it. */
export interface Call {
  /** Undefined for a place that the transport does not have. */
  read(place: Place): unknown;
  /** What the app's function is given. */
  readonly inputs: readonly [request: unknown, ...more: unknown[]];
}

/** With no call, every attribute is missing. */
export interface AttributeReader {
  (call?: Call): Attributes;
  /** Unknown where one function gives them all. */
  readonly names?: readonly string[];
}

interface HasAttributes {
  readonly attributes?: AttributeReader;
  readonly parts?: readonly HasAttributes[];
}

function fromFunction(source: FromRequest<unknown>, call: Call): unknown {
  const value = source(...call.inputs);
  if (!isPending(value)) return value;
  // Nobody waits for it, and a rejection must not end the process.
  value.then(undefined, () => undefined);
  throw new Error('It gave a promise. To check a record that must be loaded, use Access in the handler.');
}

const fieldOf = (value: unknown, name: string): unknown =>
  typeof value === 'object' && value !== null && Object.hasOwn(value, name)
    ? (value as Attributes)[name]
    : undefined;

/** `mistake` makes the error from the end of a sentence. */
export function readAttributeSources(
  sources: unknown,
  mistake: (problem: string) => Error,
  places: readonly Place[] = PLACES,
): AttributeReader {
  if (typeof sources === 'function') {
    return (call) => Object(call && fromFunction(sources as FromRequest<unknown>, call)) as Attributes;
  }
  if (typeof sources !== 'object' || sources === null || Array.isArray(sources)) {
    throw mistake("needs its attributes as an object, as in { warehouse: 'params.warehouse' }");
  }
  const readers = Object.entries(sources as Attributes).map(
    ([name, source]): [string, (call: Call) => unknown] => {
      if (!isAttributeName(name)) throw mistake(`has the attribute "${name}", which no policy can name`);
      if (typeof source === 'function')
        return [name, (call) => fromFunction(source as FromRequest<unknown>, call)];
      const [start, ...path] = typeof source === 'string' ? source.split('.') : [];
      const place = places.find((each) => each === start);
      if (!place || path.length === 0 || path.includes('')) {
        const starts = places.map((each) => `"${each}."`).join(', ');
        throw mistake(
          `needs the attribute "${name}" to be a function, or a path that starts with one of ${starts}`,
        );
      }
      return [name, (call) => path.reduce(fieldOf, call.read(place))];
    },
  );
  const readAll = (call?: Call): Attributes => {
    const attributes: Record<string, unknown> = {};
    if (call) for (const [name, read] of readers) attributes[name] = read(call);
    return attributes;
  };
  return Object.assign(readAll, { names: Object.keys(sources) });
}

export const hasAttributes = ({ attributes, parts }: HasAttributes): boolean =>
  attributes !== undefined || (parts?.some(hasAttributes) ?? false);

/** The rule for one call. Its attributes are read once, and only if a condition asks for them. */
export function forCall<Rule extends HasAttributes>(rule: Rule, call: Call): Rule {
  const { attributes, parts } = rule;
  if (parts) return { ...rule, parts: parts.map((part) => forCall(part, call)) };
  if (!attributes) return rule;
  const once = new Once<Attributes>();
  return { ...rule, attributes: () => once.run(() => attributes(call)) };
}

/** For a call that is judged again later, when its handler may have changed the request. */
export function readAttributesNow({ attributes, parts }: HasAttributes): void {
  parts?.forEach(readAttributesNow);
  try {
    attributes?.();
  } catch {
    // It is thrown again if a condition ever asks.
  }
}

/** A name that comes twice gives a list, as in Express and Fastify, and so meets no condition. */
export function queryOf(url: unknown): Attributes {
  // With its `?`, since URLSearchParams would otherwise drop a second one, which is part of the first name.
  const [, query = ''] = /^[^?#]*(\?[^#]*)/.exec(typeof url === 'string' ? url : '') ?? [];
  const fields = new Map<string, string | string[]>();
  for (const [name, value] of new URLSearchParams(query))
    fields.set(name, fields.has(name) ? [value] : value);
  return Object.fromEntries(fields);
}
