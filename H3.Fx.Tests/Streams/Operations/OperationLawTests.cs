using System.Net.ServerSentEvents;
using System.Text;
using H3.Fx.Tests.Interpreter.Laws;

namespace H3.Fx.Tests.Streams.Operations;

/// <summary>What an operation gives is a result under the same stream laws.</summary>
[Trait("Tier", "Slow")]
public class OperationLawTests
{
    private const int Plans = 30;

    public static TheoryData<Kind> AllKinds => Kinds.All;

    [Theory, MemberData(nameof(AllKinds))]
    public Task Mapped_items_keep_every_law_to_the_byte(Kind kind) => HoldsAsync(
        Kinds.Subject(kind), result => result.MapItems<object>(all => all).MapItems<SseItem<object>>(all => all));

    // A map holds a batch of its own, so the bytes that are read ahead cannot be counted in the same way.
    [Theory, MemberData(nameof(AllKinds))]
    public Task Mapped_bytes_keep_every_law(Kind kind) => HoldsAsync(
        Kinds.Subject(kind) with { Format = null }, result => result.MapBytes(all => all.Select(chunk => chunk)));

    [Fact]
    public Task A_rendered_result_keeps_every_law() =>
        (StreamLaws.For((source, e) => Result.Iterable(Result.JsonLines(source).Render(e))) with { Count = Plans })
            .VerifyAsync();

    [Fact]
    public Task Lazy_json_keeps_every_law_under_a_map() =>
        (StreamLaws.For(source => Result.Json(new { source }).MapBytes(all => all)) with { Count = Plans })
            .VerifyAsync();

    [Fact]
    public Task A_written_body_keeps_every_law() => (StreamLaws.For(Written) with { Count = 100 }).VerifyAsync();

    [Fact]
    public Task A_written_body_keeps_every_law_under_a_map() =>
        (StreamLaws.For(source => Written(source).MapBytes(all => all)) with { Count = Plans }).VerifyAsync();

    [Fact]
    public Task Ranges_keep_every_law() =>
        (StreamLaws.ForMiddleware(Middleware.Ranges(), Written) with { Count = Plans }).VerifyAsync();

    private static Result Written(IAsyncEnumerable<string> source) => Result.Write(async (stream, stop) =>
    {
        await foreach (var text in source.WithCancellation(stop))
        {
            await stream.WriteAsync(Encoding.UTF8.GetBytes(text), stop);
        }
    });

    private static Task HoldsAsync(HandlerUnderTest subject, Func<Result, Result> map) =>
        new LawCheck(subject with { Create = source => subject.Create(source).MapResult(map) }) { Count = Plans }
            .VerifyAsync();
}
