// Preloaded into Lambda's runtime client. When that asks for its first invocation, which ends the init phase, this
// prints what has been made so far. Each thing is known by a variable that is read when it is made.
const { writeSync } = require('node:fs');

const SIGNS = { AWS_ENDPOINT_URL_S3: 's3', AWS_ENDPOINT_URL_SQS: 'sqs', POWERTOOLS_LOG_LEVEL: 'logger' };
const made = new Set();

process.env = new Proxy(process.env, {
  get(variables, name) {
    if (Object.hasOwn(SIGNS, name)) made.add(SIGNS[name]);
    return variables[name];
  },
  set: (variables, name, value) => Reflect.set(variables, name, value),
});

const { dlopen } = process;
process.dlopen = (addon, ...rest) => {
  dlopen(addon, ...rest);
  const native = addon.exports;
  const next = () => {
    const files = Object.keys(require.cache);
    const packages = new Set(files.flatMap((file) => /@aws-sdk\/client-\w+/.exec(file) ?? []));
    writeSync(
      1,
      `init ended: ${JSON.stringify({ made: [...made].sort(), packages: [...packages].sort() })}\n`,
    );
    return native.next();
  };
  addon.exports = Object.create(native, { next: { value: next } });
};
