-- Sets of sequence numbers. A Lua number cannot hold 64 bits, and Lua orders strings by locale, so
-- a sequence number is 8 big-endian bytes, and is compared as two halves.
--
-- A set is a string of ascending bounds: its floor, and then each range's first and end.

local pack, read, sub = struct.pack, struct.unpack, string.sub

-- How many bounds lie below the number, or at it if `slack` is 1.
local function count_bounds(set, number, slack)
  local high, low = read('>I4I4', number)
  local least, most = 0, #set / 8
  while least < most do
    local middle = (least + most + (least + most) % 2) / 2
    local bound_high, bound_low = read('>I4I4', set, middle * 8 - 7)
    if bound_high < high or (bound_high == high and bound_low < low + slack) then
      least = middle
    else
      most = middle - 1
    end
  end
  return least
end

local function contains(set, number)
  return count_bounds(set, number, 1) % 2 == 0
end

-- Returns the larger set, and the firsts and ends of the ranges that are new in it.
local function add_range(set, first, past)
  local before, through = count_bounds(set, first, 0), count_bounds(set, past, 1)
  local opening = before % 2 == 1 and first or ''
  local closing = through % 2 == 1 and past or ''
  local added = opening .. sub(set, before * 8 + 1, through * 8) .. closing
  if added == '' then return set, '' end
  return sub(set, 1, before * 8) .. opening .. closing .. sub(set, through * 8 + 1), added
end

-- The numbers in the ranges, or nil if they may be more than `most`.
local function list_numbers(ranges, most)
  local numbers, count = {}, 0
  for at = 1, #ranges, 16 do
    local high, low, end_high, end_low = read('>I4I4I4I4', ranges, at)
    if high ~= end_high or count + end_low - low > most then return nil end
    for each = low, end_low - 1 do
      count = count + 1
      numbers[count] = pack('>I4I4', high, each)
    end
  end
  return numbers
end
