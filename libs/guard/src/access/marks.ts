import type { StepUpDemand } from '@keymesh/token';
import type { AttributeReader } from '@keymesh/verifier/engine';

/** Who may call. */
export type Rule =
  | { readonly access: 'public' | 'optional' | 'token' }
  | { readonly access: 'roles'; readonly roles: readonly string[] }
  | { readonly access: 'operation'; readonly operation: string; readonly attributes?: AttributeReader };

/** What the decorators on one class or method say. */
export interface Marks {
  readonly rule?: Rule;
  readonly stepUp?: StepUpDemand;
}

/** A class is known by its prototype, since a class decorator may wrap it and a mixin may change `constructor`. */
export interface HostClass {
  readonly name: string;
  readonly prototype: object;
}

export type MethodName = string | symbol;

const MARKS = 'keymesh:marks';
const DECORATORS = { rule: 'of @Roles, @Operation, @Public and @OptionalAuth', stepUp: '@StepUp' };

/** By a method's name: the prototypes that have it and a mark anywhere, each with the function that it then held. */
const marked = new Map<MethodName, Map<object, unknown>>();

export const isOpen = (rule: Pick<Rule, 'access'> | undefined): boolean =>
  rule?.access === 'public' || rule?.access === 'optional';

export const restricts = (marks: Marks | undefined): marks is Marks =>
  marks !== undefined && (marks.stepUp !== undefined || !isOpen(marks.rule));

/** Runs no getter. */
export const ownValue = (holder: object, name: MethodName): unknown =>
  Object.getOwnPropertyDescriptor(holder, name)?.value;

export function marksOn(holder: unknown, name?: MethodName): Marks | undefined {
  if (Object(holder) !== holder) return undefined;
  return Reflect.getOwnMetadata(MARKS, holder as object, name as MethodName) as Marks | undefined;
}

/** Every marked class has `constructor`. */
export function markedWith(name: MethodName): [prototype: object, method: unknown][] {
  return [...(marked.get(name) ?? [])];
}

function merge(where: MethodName, present: Marks | undefined, added: Marks): Marks {
  for (const kind of ['rule', 'stepUp'] as const) {
    if (present?.[kind] && added[kind]) {
      throw new Error(`${String(where)} has more than one ${DECORATORS[kind]}. Keep one.`);
    }
  }
  const marks = { ...present, ...added };
  if (marks.stepUp && isOpen(marks.rule)) {
    throw new Error(
      `${String(where)} has @StepUp, which needs a token, beside @Public or @OptionalAuth. Keep one.`,
    );
  }
  return marks;
}

/** Writes in two places, because another decorator may replace the function or the class and drop what was on it. */
export function mark(added: Marks): ClassDecorator & MethodDecorator {
  return (target: object, method?: MethodName, descriptor?: PropertyDescriptor): void => {
    const prototype = typeof target === 'function' ? (target.prototype as object) : target;
    if (method === undefined) {
      const marks = merge((target as HostClass).name, marksOn(target), added);
      Reflect.defineMetadata(MARKS, marks, target);
      Reflect.defineMetadata(MARKS, { ...marksOn(prototype), ...marks }, prototype);
    } else {
      const holder: unknown = descriptor?.value;
      if (typeof holder !== 'function') {
        throw new Error(`${String(method)} is not a method, so an access decorator cannot protect it.`);
      }
      const marks = merge(method, marksOn(target, method) ?? marksOn(holder), added);
      Reflect.defineMetadata(MARKS, marks, holder);
      Reflect.defineMetadata(MARKS, marks, target, method);
    }
    for (const name of Reflect.ownKeys(prototype)) {
      marked.set(
        name,
        (marked.get(name) ?? new Map<object, unknown>()).set(prototype, ownValue(prototype, name)),
      );
    }
  };
}
