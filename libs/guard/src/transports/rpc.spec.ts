import { BaseVerifier, partsOf } from '@keymesh/verifier/engine';
import { TestIssuer } from '@keymesh/verifier/testing';
import {
  KafkaContext,
  MqttContext,
  NatsContext,
  RedisContext,
  RmqContext,
  TcpContext,
} from '@nestjs/microservices';
import { rpc } from './rpc.js';

const headers = { authorization: 'Bearer abc' };

test.each([
  ['Kafka', new KafkaContext([{ headers }] as never)],
  ['Kafka, as bytes', new KafkaContext([{ headers: { Authorization: Buffer.from('Bearer abc') } }] as never)],
  ['RabbitMQ', new RmqContext([{ properties: { headers } }] as never)],
  ['NATS', new NatsContext(['subject', new Map(Object.entries(headers))] as never)],
  ['Kafka, in capitals', new KafkaContext([{ headers: { AUTHORIZATION: 'Bearer abc' } }] as never)],
  [
    'Kafka, in two spellings',
    new KafkaContext([{ headers: { ...headers, Authorization: 'Bearer x' } }] as never),
  ],
  ['TCP', new TcpContext([{}, 'pattern', headers] as never)],
  ['Redis', new RedisContext(['channel', headers] as never)],
  ['a custom transport', { getHeaders: () => ({ get: (name: string) => headers[name as 'authorization'] }) }],
  ['MQTT', new MqttContext(['topic', { properties: { userProperties: headers } }] as never)],
])("reads the header in Nest's context for %s, ahead of the payload", (_name, context) => {
  expect(rpc.token([{ authorization: 'Bearer other' }, context], () => undefined)).toBe('abc');
  expect(rpc.request([{ authorization: 'Bearer other' }, context])).toMatchObject({ headers });
});

test.each([undefined, null, 'Bearer abc', 7, [], { authorization: ['Bearer abc', 'Bearer def'] }])(
  'reads the payload when the metadata is %j',
  (metadata) => {
    const args = [{ authorization: 'Bearer other' }, new TcpContext([{}, 'pattern', metadata] as never)];
    expect(rpc.token(args, () => undefined)).toBe('other');
  },
);

test.each([
  [true, { 'X-API-Key': 'kmk_abc' }, 'kmk_abc'],
  [true, { 'x-api-key': 'kmk_abc', ...headers }, 'abc'],
  [true, { 'x-api-key': "the app's own" }, undefined],
  [false, { 'x-api-key': 'kmk_abc' }, undefined],
])('with API keys %j, the headers %j give %j', (isOn, given, expected) => {
  const apiKeys = isOn && { exchange: jest.fn() };
  const { readToken } = partsOf(new BaseVerifier({ source: new TestIssuer().source, apiKeys }));
  expect(rpc.token([{}, new KafkaContext([{ headers: given }] as never)], readToken)).toBe(expected);
});
