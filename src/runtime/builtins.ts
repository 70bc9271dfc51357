// Importing these would be half of the root entry's import time, and a batch of small messages needs none of them.

export function nodeCrypto(): typeof import('node:crypto') {
  return process.getBuiltinModule('node:crypto');
}

export function nodeStream(): typeof import('node:stream') {
  return process.getBuiltinModule('node:stream');
}

export function nodeUtil(): typeof import('node:util') {
  return process.getBuiltinModule('node:util');
}

export function nodeZlib(): typeof import('node:zlib') {
  return process.getBuiltinModule('node:zlib');
}
