// In Jest as it comes: CommonJS, with no flags.
const framework = require('@jest/globals');

const SDK = ['s3', 'sqs', 'sns', 'eventbridge'].map((name) => `@aws-sdk/client-${name}`);
const LIBRARY = ['', '/batch', '/consumer', '/eventbridge', '/sns', '/sqs', '/testing'];
for (const name of SDK) framework.jest.mock(name);

require('./mocked-modules-cases.cjs')(
  framework,
  framework.jest,
  Object.assign({}, ...SDK.map((name) => require(name))),
  Object.assign({}, ...LIBRARY.map((path) => require(`sqs-large-message${path}`))),
);
