import { withLabels } from './field-errors.js';

const LABELS = new Map([
  ['audiences', 'Audiences'],
  ['jwks', 'Public keys'],
  ['may_exchange', 'May act for users'],
  ['realm', 'Realm'],
  ['realm_roles', 'Realm roles'],
]);

test.each([
  ['audiences must not be empty.', '“Audiences” must not be empty.'],
  ['audiences.1 must be a name.', 'Entry 2 of “Audiences” must be a name.'],
  ['realm.name must be 1 to 32 of a-z.', '“Realm” must be 1 to 32 of a-z.'],
  ['realm.roles cannot include the admin role.', '“Realm roles” cannot include the admin role.'],
  ['jwks.keys.0.use must be sig.', 'The use of entry 1 of “Public keys” must be sig.'],
  [
    'A client with a realm cannot have may_exchange.',
    'A client with a realm cannot have “May act for users”.',
  ],
  ['role must be one of local_client.', 'role must be one of local_client.'],
])('words %j by the labels', (message, shown) => {
  expect(withLabels(message, (name) => LABELS.get(name))).toBe(shown);
});
