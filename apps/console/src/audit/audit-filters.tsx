import type { VNode } from 'preact';
import { Filters, SelectFilter, TextFilter } from '../ui/filters.js';
import type { Query } from '../ui/route.js';
import { TimeFilter } from '../ui/time-filter.js';

const EVENTS = {
  login: 'succeeded failed throttled',
  logout: ' undelivered',
  code: 'redeemed replayed',
  refresh: 'reused',
  session: 'ended raised',
  password: 'changed reset',
  link: 'created',
  invitation: 'accepted',
  email: 'changed verified',
  mail: 'failed',
  factor: 'added renamed removed',
  factors: 'reset reencrypted',
  recovery_code: 'used',
  recovery_codes: 'renewed',
  user: 'created updated renamed unlocked repaired deleted',
  users: 'imported exported',
  client: 'created updated secret_rotated refused deleted',
  provider: 'created updated deleted linked unlinked',
  token: 'exchanged revoked',
  api_key: 'created refused revoked',
  one_time_token: 'issued consumed cancelled',
  policy: 'applied rolled_back restored signed unsigned',
  subject: 'updated',
  sessions: 'listed',
  realm: 'refused',
  seal: 'broken',
  key: 'revoked unendorsed',
  identity: 'revoked',
  admin: 'recovered',
  backup: 'restored',
  data_loss: 'noticed acknowledged',
};
const EVENT_OPTIONS = Object.fromEntries(
  Object.entries(EVENTS)
    .flatMap(([subject, verbs]) => verbs.split(' ').map((verb) => (verb ? `${subject}.${verb}` : subject)))
    .map((event) => [event, event]),
);

export function AuditFilters({ query }: { query: Query }): VNode {
  return (
    <Filters screen="audit" query={query}>
      <TextFilter label="User" name="user" query={query} placeholder="Whole name or client id" />
      <SelectFilter label="Event" name="event" query={query} options={EVENT_OPTIONS} />
      <TimeFilter label="Since" name="since" query={query} />
      <TimeFilter label="Until" name="until" query={query} />
    </Filters>
  );
}
