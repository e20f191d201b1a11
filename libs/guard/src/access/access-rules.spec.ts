import 'reflect-metadata';
import { AccessRules } from './access-rules.js';
import { Operation, Public, Roles } from './decorators.js';

const rules = new AccessRules({ admin: ['read', 'write'], clerk: ['read'] });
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
  expect(() => new AccessRules({ admin: 'write' } as any)).toThrow('the role "admin" a list');
});
