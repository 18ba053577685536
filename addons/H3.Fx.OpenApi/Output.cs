using H3.Fx.OpenApi;

namespace H3.Fx;

/// <summary>
/// A response, as a value that both makes it and describes it, so that its type and status are said once. Make one
/// with <see cref="To"/>, and declare it with <c>Produces</c>.
/// </summary>
public sealed class Output<T>
{
    private readonly Func<T, Result> _make;

    internal Output(IDescriptiveMetadata[] declared, Func<T, Result> make) => (Declared, _make) = (declared, make);

    internal IDescriptiveMetadata[] Declared { get; }

    /// <summary>The response with this body.</summary>
    public Result Of(T body) => _make(body);
}

/// <summary>The typed outputs of a route.</summary>
public static class To
{
    /// <summary>A <typeparamref name="T"/> as JSON.</summary>
    public static Output<T> Json<T>(int status = 200, string? description = null) => new(
        [new DeclaredResponse(status, description, Payload.Json("application/json", typeof(T)))],
        body => Result.Json(body).WithStatus(status));

    /// <summary>JSON Lines, with a <typeparamref name="T"/> on each line.</summary>
    public static Output<IAsyncEnumerable<T>> JsonLines<T>(string? description = null) =>
        new([new DeclaredResponse(200, description, Payload.Lines(typeof(T)))], items => Result.JsonLines(items));

    /// <summary>
    /// Server-sent events, each with a <typeparamref name="T"/> as its data. A topic or a run keeps its ids and
    /// resumes, but only <see cref="Run{T}"/> declares a run's other answers.
    /// </summary>
    public static Output<IAsyncEnumerable<T>> EventStream<T>(string? description = null) => new(
        [new DeclaredResponse(200, description, Payload.Events(typeof(T)))],
        items => items switch
        {
            Topic<T> topic => Result.EventStream(topic),
            Run<T> run => Result.EventStream(run),
            _ => Result.EventStream(items),
        });

    /// <summary>A run's events: its items and its <c>run-end</c>, with Last-Event-ID, 204, 400 and 404.</summary>
    public static Output<Run<T>> Run<T>(string? description = null) =>
        new(RunDescription.Of(typeof(T), description), run => Result.EventStream(run));
}
