read -r _
echo 1 1
read -r _
echo final: 0 2
