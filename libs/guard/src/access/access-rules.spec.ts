import 'reflect-metadata';
import { Grants } from '@keymesh/verifier/engine';
import { AccessRules } from './access-rules.js';
import { Operation, Public, Roles, StepUp } from './decorators.js';

const rules = new AccessRules(new Grants({ admin: ['read', 'write'], clerk: ['read'] }));
const accessOf = (type: any, method: string) => rules.of(type, type.prototype[method]);

class Base {
  list() {
    return [];
  }

  @Public()
  prices() {
    return [];
  }
}

test('an inherited handler takes the rule of each class that inherits it', () => {
  @Public()
  class Open extends Base {}
  @Operation('read')
  class Closed extends Base {}
  class Deeper extends Closed {}

  const read = { access: 'operation', operation: 'read', roles: ['admin', 'clerk'] };
  expect([Open, Closed, Deeper, Base].map((type) => accessOf(type, 'list'))).toEqual([
    { access: 'public' },
    read,
    read,
    { access: 'token' },
  ]);
});

test('a method that overrides a public one is not public', () => {
  class Child extends Base {
    override prices() {
      return [];
    }
  }
  expect(accessOf(Child, 'prices')).toEqual({ access: 'token' });
});

test('a rule survives a decorator that replaces the method', () => {
  const Replaced: MethodDecorator = (_target, _name, descriptor: PropertyDescriptor) => ({
    ...descriptor,
    value: () => [],
  });
  class Traced {
    @Replaced
    @Roles('admin')
    list() {
      return [];
    }
  }
  expect(accessOf(Traced, 'list')).toEqual({ access: 'roles', roles: ['admin'] });
});

test('two rules in one place are an error', () => {
  expect(() => {
    @Public()
    @Roles('admin')
    class Both {}
    return Both;
  }).toThrow('Both has more than one');
});

test.each<[any[]]>([[[]], [['']], [[undefined]], [[['admin']]]])('@Roles(...%j) is an error', (roles) => {
  expect(() => Roles(...roles)).toThrow('@Roles needs');
});

test('a policy must list operations', () => {
  expect(() => new Grants({ admin: 'write' } as any)).toThrow('the role "admin" a list');
});

test('refuses to guess at an unknown function where a method has a rule', () => {
  class Payroll {
    @Roles('admin')
    list() {
      return [];
    }
  }
  expect(() => rules.of(Payroll, () => [])).toThrow('cannot tell which method of Payroll');
  expect(rules.of(Base, () => [])).toEqual({ access: 'token' });
});

test('a mixed-in method keeps its rule, also if it was wrapped, and takes none from a sibling', () => {
  class Source {
    @Roles('admin')
    list() {
      return [];
    }
  }
  Source.prototype.list = () => [];
  const Target = class extends Base {};
  Object.assign(Target.prototype, { list: Reflect.get(Source.prototype, 'list') });
  Public()(Target);
  expect(accessOf(Target, 'list')).toEqual({ access: 'roles', roles: ['admin'] });
  expect(accessOf(Base, 'list')).toEqual({ access: 'token' });
});

test.each<[any, string]>([
  [undefined, 'must demand something'],
  [{ secondFactor: false }, 'must demand something'],
  [{ secondFactor: 'yes' }, 'secondFactor'],
  [{ secondFactor: true, max_age: 60 }, 'no option "max_age"'],
  ...['soon', 0, -1, 1.5, null].map((maxAge): [any, string] => [{ maxAge }, 'needs maxAge']),
])('@StepUp(%j) is an error', (options, reason) => {
  expect(() => StepUp(options)).toThrow(reason);
});

test('@StepUp cannot stand beside @Public, or twice', () => {
  const stepUp = StepUp({ maxAge: 60 });
  const apply =
    (...decorators: ClassDecorator[]) =>
    () =>
      Reflect.decorate(decorators, class Keys extends Base {});
  expect(apply(Public(), stepUp)).toThrow('needs a token');
  expect(apply(stepUp, Public())).toThrow('needs a token');
  expect(apply(stepUp, stepUp)).toThrow('more than one @StepUp');
});
