import { stricterStepUp } from '@keymesh/verifier/engine';
import {
  type HostClass,
  isOpen,
  markedWith,
  type Marks,
  marksOn,
  type MethodName,
  ownValue,
  restricts,
  type Rule,
} from './marks.js';

/** The class's own prototype first. */
export function prototypeChain(prototype: object | null): object[] {
  if (!prototype || prototype === Object.prototype) return [];
  return [prototype, ...prototypeChain(Reflect.getPrototypeOf(prototype))];
}

/** A class decorator that makes a new class may have copied the marks to that alone. */
export function classMarks(prototype: object): Marks | undefined {
  const type = ownValue(prototype, 'constructor') as HostClass | undefined;
  return marksOn(prototype) ?? (type?.prototype === prototype ? marksOn(type) : undefined);
}

const classRule = (chain: object[]): Rule | undefined =>
  chain.map(classMarks).find((marks) => marks?.rule)?.rule;

/** The classes outside `chain` from which a mixin may have copied this function. */
function mixinSources(chain: object[], name: MethodName, method: unknown): object[] {
  return markedWith(name)
    .filter(([source]) => ownValue(source, name) === method && !chain.includes(source))
    .filter(([source, held]) => held === method || marksOn(source, name))
    .map(([source]) => source);
}

/** What is written on the method that `prototype` itself holds under this name. */
export function methodMarks(prototype: object, name: MethodName): Marks | undefined {
  const method = ownValue(prototype, name);
  const marks = marksOn(prototype, name) ?? marksOn(method);
  if (marks || typeof method !== 'function') return marks;
  return mixinSources([prototype], name, method)
    .map((source) => marksOn(source, name))
    .find(restricts);
}

/** An override keeps the restrictions of the methods that it overrides, and never their openness. */
function methodLayers(host: HostClass, chain: object[], name: MethodName): Marks[] {
  const [owner, ...overridden] = chain.filter((prototype) => Object.hasOwn(prototype, name));
  const own = owner && methodMarks(owner, name);
  const layers = own ? [own] : [];
  for (const base of overridden) {
    const marks = methodMarks(base, name);
    if (!marks) continue;
    if (!restricts(marks)) break;
    const nearer = classRule(chain);
    const decides = marks.rule && !layers.some(({ rule }) => rule);
    if (decides && nearer && !isOpen(nearer) && nearer !== classRule(prototypeChain(base))) {
      throw new Error(
        `${host.name}.${String(name)} overrides a method that has a rule, and its class has another. Put the one that you mean on the method.`,
      );
    }
    layers.push(marks);
  }
  return layers;
}

/** A mixed-in method keeps its first class's restrictions, unless the class that took it restricts it too. */
function classLayers(chain: object[], name: MethodName | undefined): Marks[] {
  const layers = chain.flatMap((prototype) => classMarks(prototype) ?? []);
  const method = name && chain.map((prototype) => ownValue(prototype, name)).find(Boolean);
  if (!name || !method) return layers;
  const [source] = mixinSources(chain, name, method);
  const brought = source && decide(classLayers(prototypeChain(source), undefined));
  if (!brought) return layers;
  const own = classRule(chain);
  const rule = (own && !isOpen(own)) || isOpen(brought.rule) ? undefined : brought.rule;
  return [{ rule, stepUp: brought.stepUp }, ...layers];
}

/** The nearest rule wins. Demands to step up add together, as far as the first rule that lets in anyone. */
function decide(layers: Marks[]): Marks {
  let { rule, stepUp }: Marks = {};
  for (const layer of layers) {
    if (isOpen(layer.rule)) return { rule: rule ?? (stepUp ? { access: 'token' } : layer.rule), stepUp };
    rule ??= layer.rule;
    stepUp = stricterStepUp(stepUp, layer.stepUp);
  }
  return { rule, stepUp };
}

/** What holds for a method, or without a name for the class. `extra` is on a function that stands in for it. */
export function effectiveMarks(host: HostClass, name?: MethodName, extra?: Marks): Marks {
  const chain = prototypeChain(host.prototype);
  const onMethod = name === undefined ? [] : methodLayers(host, chain, name);
  return decide([...onMethod, ...(extra ? [extra] : []), ...classLayers(chain, name)]);
}
