// node decisions.js <CASL's folder> <Casbin's folder> <rounds> <seconds>. Prints DecisionTimes.
import { createRequire } from 'node:module';
import { createVerifier, type Principal } from '@keymesh/verifier';
import { TestIssuer } from '@keymesh/verifier/testing';
import { largePolicy, operationName, OPERATIONS } from '../data/policies.js';
import type { DecisionTimes } from '../scenarios/policy.js';
import { repeatFor } from './repeat.js';

/** What is used here of the two libraries, which are installed only when this scenario runs. */
interface Casl {
  createMongoAbility(rules: object[]): { can(action: string, subject: string): boolean };
}
interface Casbin {
  newModelFromString(text: string): unknown;
  newEnforcer(model: unknown): Promise<{
    addPolicies(rules: string[][]): Promise<unknown>;
    addGroupingPolicies(rules: string[][]): Promise<unknown>;
    enforceSync(role: string, operation: string): boolean;
  }>;
}

/** The cheap comparison comes first, as Casbin's manual advises for a large policy. */
const MODEL = `
[request_definition]
r = sub, obj
[policy_definition]
p = sub, obj
[role_definition]
g = _, _
[policy_effect]
e = some(where (p.eft == allow))
[matchers]
m = r.obj == p.obj && g(r.sub, p.sub)`;

const [caslFolder = '', casbinFolder = '', rounds, seconds] = process.argv.slice(2);
const casl = createRequire(`${caslFolder}/`)('@casl/ability') as Casl;
const casbin = createRequire(`${casbinFolder}/`)('casbin') as Casbin;

const policy = largePolicy();
const roles = Object.entries(policy.roles);
const ownOperations = (role: string): string[] => policy.roles[role]?.allow as string[];
const allOperations = (role: string): string[] => [
  ...ownOperations(role),
  ...(policy.roles[role]?.includes ?? []).flatMap(allOperations),
];

const { access } = await createVerifier({ source: new TestIssuer({ policy }).source, policy: 'fleet' });

// CASL has no roles. Its best case is one ability for each, built ahead.
const abilities = new Map(
  roles.map(([role]) => {
    const rules = allOperations(role).map((name) => name.split(':'));
    return [role, casl.createMongoAbility(rules.map(([subject, action]) => ({ subject, action })))];
  }),
);

const enforcer = await casbin.newEnforcer(casbin.newModelFromString(MODEL));
await enforcer.addPolicies(roles.flatMap(([role]) => ownOperations(role).map((name) => [role, name])));
await enforcer.addGroupingPolicies(
  roles.flatMap(([role, { includes = [] }]) => includes.map((other) => [role, other])),
);

/** Of all roles in turn. Every other one is surely granted. */
const questions = Array.from({ length: 10_000 }, (_, at) => {
  const [role = ''] = roles[Math.floor(at / 2) % roles.length] ?? [];
  const granted = allOperations(role);
  const operation =
    (at % 2 === 0 && granted[(at * 31) % granted.length]) || operationName((at * 7919) % OPERATIONS);
  const [subject = '', action = ''] = operation.split(':');
  const principal = { sub: 'sam', role } as Principal;
  return { principal, role, operation, subject, action, expected: granted.includes(operation) };
});

const contenders: Record<keyof DecisionTimes, (question: (typeof questions)[number]) => boolean | undefined> =
  {
    Keymesh: ({ principal, operation }) => access.can(principal, operation),
    CASL: ({ role, action, subject }) => abilities.get(role)?.can(action, subject),
    Casbin: ({ role, operation }) => enforcer.enforceSync(role, operation),
  };

const times: DecisionTimes = { Keymesh: [], CASL: [], Casbin: [] };
// Round 0 warms up.
for (let round = 0; round <= Number(rounds); round++) {
  for (const name of Object.keys(times) as (keyof DecisionTimes)[]) {
    // Reading the clock costs about as much as a fast decision.
    const batch = name === 'Casbin' ? 2 : 1000;
    let next = 0;
    const { serverMicros } = repeatFor(Number(seconds), () => {
      for (let done = 0; done < batch; done++) {
        const question = questions[next++ % questions.length] as (typeof questions)[number];
        if (contenders[name](question) !== question.expected) throw new Error(`${name} decided wrongly.`);
      }
    });
    if (round > 0) times[name].push(serverMicros / batch);
  }
}
console.log(JSON.stringify(times));
