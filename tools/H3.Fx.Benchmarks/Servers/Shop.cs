using System.Runtime.CompilerServices;
using System.Text.Json.Serialization;

namespace H3.Fx.Benchmarks;

[JsonConverter(typeof(JsonStringEnumConverter<Stage>))]
public enum Stage { Placed, Paid, Shipped, Returned }

public enum Tier { Guest, Member, Partner }

public sealed record OrderEvent(long Id, Guid Trace, Stage Stage, DateTimeOffset At, Order Order, string? Note);

public sealed record Order(string Number, Customer Customer, IReadOnlyList<Line> Lines, decimal Total, DateOnly? Due);

public sealed record Customer(string Name, string? Email, Tier Tier);

public sealed record Line(string Product, int Quantity, decimal Price);

public sealed record Summary(long Id, Stage Stage, Customer Customer, decimal Total);

public sealed record Row(
    int Id, string Name, Stage Stage, decimal Amount, DateTime Created, DateTime? Closed, string? Note,
    List<string> Tags);

public sealed record Catalogue(int Edition, List<Row> Rows);

public sealed record Receipt(int Shop, bool Express, string Number, string Customer, decimal Total);

public sealed record Token(int Index, string Text, string? Finish);

public sealed record Chat(long Id, string From, string Text, DateTimeOffset At);

[JsonSerializable(typeof(OrderEvent))]
internal sealed partial class ShopJson : JsonSerializerContext;

/// <summary>Data as services have it, the same in every process.</summary>
internal static class Shop
{
    private static readonly DateTime Opened = new(2025, 3, 1, 9, 30, 0, DateTimeKind.Utc);
    private static readonly string[] Names = ["Ada Byron", "Zoë Müller", "Sam O'Neil", "山田 花子", "Tom Baker"];
    private static readonly string[] Products = ["Desk lamp", "27\" monitor", "Crème brûlée torch", "Cable, 2 m"];
    private static readonly string[] Tags = ["retail", "priority", "gift", "café"];

    private static readonly string?[] Notes =
    [
        null, "Leave it with the neighbour at number 12.", null, "Ring twice.\nThe sign says \"Closed\" <always>.",
        null, "Доставить после шести 🙂", @"See \\files\orders & call back",
    ];

    private static int _editions;

    public static string[] Words { get; } =
        ["The", " answer", " is", " \"", "naïve", "\"", ",", " because", " 東京", " has", " more", ".\n\n"];

    public static OrderEvent[] AllEvents { get; } = [.. Enumerable.Range(0, 2000).Select(EventAt)];

    public static Row[] AllRows { get; } = [.. Enumerable.Range(0, 5000).Select(RowAt)];

    public static List<Row> Page { get; } = [.. AllRows.Take(100)];

    public static Chat Chat { get; } = new(1, Names[1], Notes[3]!, Opened);

    /// <summary>Whether this process was started to serialise with <see cref="ShopJson"/>.</summary>
    public static bool IsGenerated(string[] args) => args.Contains("--json=generated");

    public static async IAsyncEnumerable<OrderEvent> Events(int count)
    {
        for (var i = 0; i < count; i++)
        {
            yield return AllEvents[i];
        }
    }

    /// <summary>Like a database's reader, it waits for the first row and for every fiftieth.</summary>
    public static async IAsyncEnumerable<Row> Rows(int count)
    {
        for (var i = 0; i < count; i++)
        {
            if (i % 50 == 0)
            {
                await Task.Yield();
            }

            yield return AllRows[i];
        }
    }

    public static async IAsyncEnumerable<Token> Tokens(
        int count, [EnumeratorCancellation] CancellationToken stop = default)
    {
        for (var i = 0; i < count; i++)
        {
            await Task.Delay(50, stop);
            yield return new(i, Words[i % Words.Length], i == count - 1 ? "stop" : null);
        }
    }

    public static async IAsyncEnumerable<Chat> Silent([EnumeratorCancellation] CancellationToken stop = default)
    {
        yield return Chat;
        await Task.Delay(Timeout.Infinite, stop);
    }

    public static IAsyncEnumerable<Summary> Summarise(IAsyncEnumerable<OrderEvent> events) => events
        .Where(e => e.Stage != Stage.Returned)
        .Select(e => new Summary(e.Id, e.Stage, e.Order.Customer, e.Order.Total));

    /// <summary>Different each time, so that the harness sees a change of content if a cache ever misses.</summary>
    public static Catalogue NextCatalogue() => new(Interlocked.Increment(ref _editions), Page);

    public static Receipt Place(int shop, bool express, Order order) =>
        new(shop, express, order.Number, order.Customer.Name, order.Lines.Sum(line => line.Quantity * line.Price));

    private static OrderEvent EventAt(int n)
    {
        List<Line> lines =
            [.. Enumerable.Range(n, 1 + n % 3).Select(i => new Line(Products[i % 4], 1 + i % 2, 4.25m * (1 + i % 90)))];
        var order = new Order(
            $"A-{70_000 + n}",
            new(Names[n % 5], n % 4 == 0 ? null : $"customer{n}@example.com", (Tier)(n % 3)),
            lines,
            lines.Sum(line => line.Quantity * line.Price),
            n % 2 == 0 ? null : DateOnly.FromDateTime(Opened.AddDays(n % 60)));
        var trace = new Guid(n * 1_000_003, 0x1f2e, 0x4d3c, [0x9a, 1, 2, 3, 4, 5, 6, 7]);
        return new(5_000_000_000 + n, trace, (Stage)(n % 4), Opened.AddMilliseconds(n * 1237), order, Notes[n % 7]);
    }

    private static Row RowAt(int n) => new(
        n, Names[n % 5], (Stage)(n % 4), 0.37m * (n + 1), Opened.AddSeconds(n * 61),
        n % 3 == 0 ? Opened.AddHours(n) : null, Notes[n % 7], [.. Tags.Skip(n % 4).Take(3)]);
}
