import { expect, test } from '@jest/globals';
import { hiddenField } from '../../src/base/hidden-field.js';

test.each([
  ['a plain object', () => ({ body: 'text' })],
  ['a frozen object', () => Object.freeze({ body: 'text' })],
  ['a proxy', () => new Proxy({ body: 'text' }, {})],
])('a hidden field of %s holds its last value, which no copy or other table has', (_, make) => {
  const [table, target] = [hiddenField(), make()];
  table.set(target, 'first');
  table.set(target, 'last');
  expect({
    own: table.get(target),
    keys: Reflect.ownKeys(target),
    ofCopy: table.get({ ...target }),
    ofHeir: table.get(Object.create(target)),
    inOther: hiddenField().get(target),
  }).toEqual({ own: 'last', keys: ['body'] });
});

test.each([null, undefined, 'text', 1])('%s has no hidden field', (value) => {
  expect(hiddenField().get(value)).toBeUndefined();
});
