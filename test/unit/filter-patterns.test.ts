import { expect, test } from '@jest/globals';
import {
  BUS_EVENT,
  conditionsOn,
  describeGaps,
  gapsIn,
  keysBesideBody,
  SNS_ENVELOPE,
} from '../../src/pointer/filter-patterns.js';

const ANY = ['a'];
const lacks = (field, isCertain = true) => ({ field, isCertain });

test.each([
  ['a kept field', { kind: ANY }, []],
  ['what is inside a kept field', { kind: { name: ANY, $or: [{ a: ANY }, { b: ANY }] } }, []],
  ['a kept name inside another field', { order: { kind: ANY } }, [lacks('order')]],
  ['a kept field and another', { kind: ANY, size: ANY }, [lacks('size')]],
  ['another field in a nested $or', { $or: [{ kind: ANY }, { $or: [{ size: ANY }] }] }, [lacks('size')]],
  ['another field in an $or that is no list', { $or: { size: ANY } }, [lacks('size')]],
  ['the absence of a kept field', { kind: [{ exists: false }] }, []],
  ['the absence of another field', { size: [{ exists: false }] }, [lacks('size')]],
  ['plain text', [{ prefix: 'a' }], [{ isCertain: true }]],
  ['an event', { source: ANY, 'detail-type': ANY }, []],
  ['a kept field of an event’s detail', { detail: { kind: ANY } }, []],
  ['another field of an event’s detail', { detail: { source: ANY } }, [lacks('source')]],
  ['a field that an event or a payload may have', { source: ANY }, [lacks('source', false)]],
  ['an SNS envelope', { Type: ['Notification'], Subject: ANY }, []],
  ['a kept field in an SNS envelope', { TopicArn: ANY, Message: { kind: ANY } }, [lacks('Message')]],
])('a pointer that keeps "kind", under a filter on %s', (_name, pattern, gaps) => {
  expect(gapsIn(pattern, ['kind'], [BUS_EVENT, SNS_ENVELOPE])).toEqual(gaps);
});

test('without an envelope, "detail" is a field like any other', () => {
  expect(gapsIn({ detail: { kind: ANY } }, ['kind'], [])).toEqual([lacks('detail')]);
});

test('conditions and keys are found in every alternative', () => {
  const patterns = [
    { $or: [{ body: { a: ANY } }, { messageId: ANY }] },
    undefined,
    { body: ANY, messageId: ANY },
  ];
  expect(conditionsOn('body', patterns)).toEqual([{ a: ANY }, ANY]);
  expect(keysBesideBody(patterns)).toEqual(['messageId']);
});

test.each([
  [[lacks('a'), lacks('b'), lacks('a')], /lacks "a" and "b"\.$/],
  [[{ isCertain: true }], /lacks the payload's text\.$/],
  [[lacks('Message')], /use raw message delivery\.$/],
])('%j is put in words', (gaps, words) => {
  expect(describeGaps(gaps)).toMatch(words);
});
