while read -r x; do echo "f=$x"; done
