/* The native half of Outside.java. */
#include <jni.h>
#include <stdlib.h>
#include <string.h>

JNIEXPORT jlong JNICALL Java_Outside_allocate(JNIEnv *env, jclass type, jint bytes) {
  return (jlong)memset(malloc(bytes), 1, bytes);
}

JNIEXPORT void JNICALL Java_Outside_shrink(JNIEnv *env, jclass type, jlong address) {
  if (realloc((void *)address, 16) != (void *)address) abort();
}
