while read -r x; do
  case $x in *1) exit 3 ;; esac
  sleep "${PAUSE:-0}"
  echo "$x"
done
