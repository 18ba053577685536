using System.Collections.Concurrent;

namespace H3.Fx.Samples;

/// <summary>A JSON API over the latest hundred to-dos.</summary>
internal static class Todos
{
    private const int Capacity = 100;

    private static readonly ConcurrentDictionary<long, Todo> Store = new() { [1] = new(1, "Try H3.Fx") };
    private static long _lastId = 1;

    public static App App { get; } = new App()
        .Configure(options => options with { MaxBufferedBodyBytes = 4096 })
        .Get("/", _ => Result.Json(Store.Values.OrderBy(todo => todo.Id)))
        .Get(@"/:id(\d{1,18})", e => Store.TryGetValue(IdOf(e), out var todo) ? Result.Json(todo) : Missing(e))
        .Delete(@"/:id(\d{1,18})", e => Store.TryRemove(IdOf(e), out _) ? Result.NoContent() : Missing(e))
        .Post("/", async e =>
        {
            var todo = Add(await e.Body.ReadJsonAsync<NewTodo>());
            return Result.Json(todo).WithStatus(201).WithHeader("Location", $"/api/todos/{todo.Id}");
        });

    private static long IdOf(Event e) => long.Parse(e.Params["id"], provider: null);

    private static Result Missing(Event e) => Result.Error(404, $"There is no to-do {e.Params["id"]}.");

    private static Todo Add(NewTodo draft)
    {
        var id = Interlocked.Increment(ref _lastId);
        Store.TryRemove(id - Capacity, out _);
        return Store[id] = new(id, draft.Title);
    }

    private sealed record NewTodo(string Title);

    private sealed record Todo(long Id, string Title);
}
