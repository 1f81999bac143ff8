read -r _
for x in 3 2 1; do
    echo "$x $x"
    read -r _
done
