using System.Collections.Concurrent;
using System.ComponentModel.DataAnnotations;

namespace H3.Fx.Samples;

/// <summary>A JSON API over the latest hundred to-dos. Its inputs both check a request and document it.</summary>
internal static class Todos
{
    private const int Capacity = 100;

    private static readonly ConcurrentDictionary<long, Todo> Store = new() { [1] = new(1, "Try H3.Fx") };
    private static readonly Input<long> Id = From.Route<long>("id").Describe("The to-do's number.");
    private static long _lastId = 1;

    public static App App { get; } = new App()
        .Configure(options => options with { MaxBufferedBodyBytes = 4096 })
        .Get("/", _ => Result.Json(Store.Values.OrderBy(todo => todo.Id)))
            .WithSummary("List the to-dos").Produces<Todo[]>()
        .Post("/", From.Json<NewTodo>(), draft => Created(Add(draft)))
            .WithSummary("Add a to-do").Produces<Todo>(201)
        .Get(@"/:id(\d{1,18})", Id, id => Store.TryGetValue(id, out var todo) ? Result.Json(todo) : Missing(id))
            .WithSummary("Read a to-do").Produces<Todo>().ProducesProblem(404)
        .Delete(@"/:id(\d{1,18})", Id, id => Store.TryRemove(id, out _) ? Result.NoContent() : Missing(id))
            .WithSummary("Remove a to-do").Produces(204).ProducesProblem(404);

    private static Result Created(Todo todo) =>
        Result.Json(todo).WithStatus(201).WithHeader("Location", $"/api/todos/{todo.Id}");

    private static Result Missing(long id) => Result.Error(404, $"There is no to-do {id}.");

    private static Todo Add(NewTodo draft)
    {
        var id = Interlocked.Increment(ref _lastId);
        Store.TryRemove(id - Capacity, out _);
        return Store[id] = new(id, draft.Title);
    }

    private sealed record NewTodo([Required, StringLength(200)] string Title);

    private sealed record Todo(long Id, string Title);
}
