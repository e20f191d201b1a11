/** What a decorator asks of a caller. */
export type Rule =
  | { readonly access: 'public' | 'optional' | 'token' }
  | { readonly access: 'roles'; readonly roles: readonly string[] }
  | { readonly access: 'operation'; readonly operation: string };

export interface Named {
  readonly name: string;
}

const RULE = 'keymesh:rule';

export function declareRule(rule: Rule): ClassDecorator & MethodDecorator {
  return (target: object, method?: string | symbol, descriptor?: PropertyDescriptor): void => {
    const holder = (descriptor?.value ?? target) as Named;
    if (method !== undefined && typeof descriptor?.value !== 'function') {
      throw new Error(`${String(method)} is not a method, so an access decorator cannot protect it.`);
    }
    if (Reflect.hasOwnMetadata(RULE, holder) || (method && Reflect.hasOwnMetadata(RULE, target, method))) {
      throw new Error(
        `${String(method ?? holder.name)} has more than one of @Roles, @Operation, @Public and @OptionalAuth. Keep one.`,
      );
    }
    Reflect.defineMetadata(RULE, rule, holder);
    // Also by name: another decorator may replace the function and drop what was written on it.
    if (method !== undefined) Reflect.defineMetadata(RULE, rule, target, method);
  };
}

function ruleByName(prototype: object | null, handler: object): Rule | undefined {
  if (!prototype) return undefined;
  const method = Reflect.ownKeys(prototype).find(
    (key) => Object.getOwnPropertyDescriptor(prototype, key)?.value === handler,
  );
  return method === undefined
    ? ruleByName(Reflect.getPrototypeOf(prototype), handler)
    : (Reflect.getOwnMetadata(RULE, prototype, method) as Rule | undefined);
}

/** The method's rule, else its class's, else the need for a valid token. */
export function ruleOf(host: object, handler: object = host): Rule {
  return (
    (Reflect.getMetadata(RULE, handler) as Rule | undefined) ??
    ruleByName((host as { prototype?: object }).prototype ?? null, handler) ??
    (Reflect.getMetadata(RULE, host) as Rule | undefined) ?? { access: 'token' }
  );
}
