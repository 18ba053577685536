using System.Reactive.Linq;
using static H3.Fx.Tests.Streams.ResumeHelpers;

namespace H3.Fx.Tests.Streams;

/// <summary>Maps that split, hold back and regroup their items in the same way each time.</summary>
internal static class UntimedMaps
{
    public static readonly Dictionary<string, Func<IAsyncEnumerable<string>, IAsyncEnumerable<string>>> Maps = new()
    {
        ["two of each"] = all => all.SelectMany(item => new[] { $"{item}a", $"{item}b" }),
        ["two of each, slowly"] = TwiceAsync,
        ["none to three of each"] =
            all => all.SelectMany(item => Enumerable.Range(0, item[^1] % 4), (a, n) => $"{a}/{n}"),
        ["filter"] = all => all.Where(item => item[^1] % 3 != 0),
        ["chunks"] = all => all.Chunk(3).Select(chunk => string.Join('+', chunk)),
        ["chunks, taken apart"] = all => all.Chunk(3).SelectMany(chunk => chunk),
        ["one behind"] = all => all.SkipLast(1),
        ["two behind, changed"] = all => all.SkipLast(2).Select(item => $"<{item}>"),
        ["groups that end at the next"] = GroupsAsync,
        ["chunks, turned round"] = all => all.Chunk(3).SelectMany(Enumerable.Reverse),
        ["a line and a rest of each"] = all => LinesAsync(all.Select(n => $"{n}\n{n}")),
        ["lines, changed"] = all => LinesAsync(all.Select(n => $"{n}\n{n}")).Select(line => $"<{line}>"),
        ["lines, by a lambda"] = LinesByLambda,
        ["numbered"] = all => all.Select((item, index) => $"{index} {item}"),
        ["distinct"] = all => all.DistinctBy(item => item[..Math.Min(2, item.Length)]),
        ["some, two later"] = PostponeAsync,
        ["two of all but the first"] = all => all.Skip(1).SelectMany(item => new[] { $"{item}a", $"{item}b" }),
        ["Rx buffers"] = all => all.Through(rx => rx.Buffer(4)).Select(chunk => string.Join('+', chunk)),
        ["the first, much later"] = all => KeepFirstAsync(all, until: "120"),
        ["groups, in full batches"] = all => GroupsAsync(all).Batch(3, Waiting.Limit).Select(Joined),
        ["watched chunks"] = all => all.FailIfSilentFor(Waiting.Limit).Chunk(2).Select(chunk => string.Concat(chunk)),
    };

    private static async IAsyncEnumerable<string> KeepFirstAsync(IAsyncEnumerable<string> all, string until)
    {
        string first = null;
        await foreach (var item in all)
        {
            string[] due = first is null ? [] : item == until ? [item, first] : [item];
            first ??= item;
            foreach (var one in due)
            {
                yield return one;
            }
        }
    }

    private static async IAsyncEnumerable<string> LinesAsync(IAsyncEnumerable<string> all)
    {
        var rest = "";
        await foreach (var text in all)
        {
            var lines = (rest + text).Split('\n');
            rest = lines[^1];
            foreach (var line in lines[..^1])
            {
                yield return line;
            }
        }
    }

    private static IAsyncEnumerable<string> LinesByLambda(IAsyncEnumerable<string> all)
    {
        var rest = "";
        return all.SelectMany(item =>
        {
            var lines = $"{rest}{item}\n{item}".Split('\n');
            rest = lines[^1];
            return lines[..^1];
        });
    }

    private static async IAsyncEnumerable<string> PostponeAsync(IAsyncEnumerable<string> all)
    {
        string held = null;
        await foreach (var item in all)
        {
            held = item[^1] == '3' ? item : held;
            string[] due = item[^1] switch { '3' => [], '5' when held is not null => [item, held], _ => [item] };
            foreach (var one in due)
            {
                yield return one;
            }
        }
    }

    private static async IAsyncEnumerable<string> GroupsAsync(IAsyncEnumerable<string> all)
    {
        var group = "";
        await foreach (var item in all)
        {
            if (item[^1] is '3' or '8')
            {
                yield return group;
                group = "";
            }

            group += $"[{item}]";
        }

        yield return group;
    }
}
