using H3.Fx.OpenApi;
using Microsoft.OpenApi;

namespace H3.Fx;

/// <summary>
/// Tells the OpenAPI document what inputs cannot. Each call applies to the route that was added last, or to every
/// route of the app that was mounted last. RouteLaws, in H3.Fx.Testing, checks handlers against them.
/// </summary>
public static class OpenApiDeclarations
{
    private const string Json = "application/json";

    extension(App app)
    {
        /// <summary>Declares a response with a <typeparamref name="T"/> as its JSON body.</summary>
        public App Produces<T>(int status = 200, string contentType = Json, string? description = null) =>
            app.WithMetadata(new DeclaredResponse(status, description, Payload.Json(contentType, typeof(T))));

        /// <summary>Declares a response that the handler makes with <see cref="Output{T}.Of"/>.</summary>
        public App Produces<T>(Output<T> output) => app.WithMetadata([.. output.Declared]);

        /// <summary>Declares a response of text or bytes or, without a content type, one with no body.</summary>
        public App Produces(int status, string? contentType = null, string? description = null) => app.WithMetadata(
            new DeclaredResponse(status, description, contentType is null ? null : Payload.Raw(contentType)));

        /// <summary>Declares a 200 of server-sent events, each with a <typeparamref name="T"/> as its data.</summary>
        public App ProducesEventStream<T>(string? description = null) =>
            app.WithMetadata(new DeclaredResponse(200, description, Payload.Events(typeof(T))));

        /// <summary>Declares a run's events: its items and its end, with Last-Event-ID, 204, 400 and 404.</summary>
        public App ProducesRun<T>(string? description = null) =>
            app.WithMetadata([.. RunDescription.Of(typeof(T), description)]);

        /// <summary>Declares a 200 of JSON Lines, with a <typeparamref name="T"/> on each line.</summary>
        public App ProducesJsonLines<T>(string? description = null) =>
            app.WithMetadata(new DeclaredResponse(200, description, Payload.Lines(typeof(T))));

        /// <summary>Declares the problem JSON that <c>Result.Error</c> gives.</summary>
        public App ProducesProblem(int status, string? description = null) =>
            app.WithMetadata(new DeclaredResponse(status, description, Payload.Problem));

        /// <summary>Declares a JSON body that the handler reads by itself.</summary>
        public App Accepts<T>(string contentType = Json) => app.WithMetadata(Payload.Json(contentType, typeof(T)));

        /// <summary>Declares a body of text or bytes that the handler reads by itself.</summary>
        public App Accepts(string contentType) => app.WithMetadata(Payload.Raw(contentType));

        /// <summary>Declares a body of JSON Lines, with a <typeparamref name="T"/> on each line.</summary>
        public App AcceptsJsonLines<T>() => app.WithMetadata(Payload.Lines(typeof(T)));

        /// <summary>Says what the route does: in one line, and at length in Markdown.</summary>
        public App WithSummary(string summary, string? description = null) =>
            app.WithMetadata(new DeclaredSummary(summary, description));

        /// <summary>Adds the route to groups.</summary>
        public App WithTags(params string[] tags) => app.WithMetadata(new DeclaredTags([.. tags]));

        /// <summary>Names the operation for generated clients. A name that is taken gets a number after it.</summary>
        public App WithOperationId(string id) => app.WithMetadata(new DeclaredId(id));

        /// <summary>Edits the finished operation, for the rest of OpenAPI: security, headers, examples.</summary>
        public App WithOpenApi(Action<OpenApiOperation> edit) => app.WithMetadata(new DeclaredEdit(edit));

        /// <summary>Leaves the route out of the document. It is still served.</summary>
        public App ExcludeFromOpenApi() => app.WithMetadata(new DeclaredExclusion());
    }

    extension(Middleware guard)
    {
        /// <summary>Says how a guard of your own reads credentials. Each route behind it then requires them.</summary>
        public Middleware WithSecurity(string name, OpenApiSecurityScheme scheme) =>
            guard.Describe(new DeclaredScheme(name, scheme));
    }
}
