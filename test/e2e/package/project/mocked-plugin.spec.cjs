// The client is made first, as by the module under test.
const { SQSClient } = require('@aws-sdk/client-sqs');
const { expect, jest: mocks, test } = require('@jest/globals');
const { mockClient } = require('aws-sdk-client-mock');
const { largeMessagePlugin } = require('sqs-large-message/sqs');

function warningsOfPlugin() {
  const logger = { warn: mocks.fn(), error: mocks.fn() };
  new SQSClient({}).middlewareStack.use(largeMessagePlugin({ bucket: 'payloads', logger }));
  return logger.warn.mock.calls;
}

const WARNING = [[expect.stringMatching(/does nothing.*"Mocking the SDK"/), {}]];
const nextTurn = () => new Promise(setImmediate);
const ofEarlier = warningsOfPlugin();
const mock = mockClient(SQSClient);

test('a plugin that was made before the mock warns', async () => {
  await nextTurn();
  expect(ofEarlier).toEqual(WARNING);
});

test('a plugin that is made under the mock warns', () => {
  expect(warningsOfPlugin()).toEqual(WARNING);
});

test('a mock of another client is no reason to warn', async () => {
  mock.restore();
  mockClient(new SQSClient({}));
  const warnings = warningsOfPlugin();
  await nextTurn();
  expect(warnings).toEqual([]);
});
