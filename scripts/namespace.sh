# Sourced by the fixtures. It starts the script again in namespaces of its own, with an empty /run
# and only loopback. The script is process 1 there, so all that it starts ends with it.
if [[ -z ${SNR_TEST_NAMESPACE:-} ]]; then
  SNR_TEST_NAMESPACE=1 exec unshare --net --uts --mount --pid --mount-proc --kill-child "$0" "$@"
fi
mount -t tmpfs -o mode=755 tmpfs /run
ip link set lo up

# Tries a command for up to half a minute.
await() {
  for _ in {1..150}; do
    "$@" 2>/dev/null && return
    sleep 0.2
  done
  return 1
}
