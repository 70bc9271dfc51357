// In Jest as it comes: CommonJS, with no flags.
const framework = require('@jest/globals');

require('./fake-store-cases.cjs')(framework, framework.jest, {
  ...require('@aws-lambda-powertools/batch'),
  ...require('sqs-large-message'),
  ...require('sqs-large-message/batch'),
  ...require('sqs-large-message/sqs'),
  ...require('sqs-large-message/testing'),
});
