namespace H3.Fx;

/// <summary>A function from a request to the description of its response.</summary>
public delegate ValueTask<Result> Handler(Event e);

/// <summary>A function from a handler to a handler. It is applied once, when the app is built.</summary>
public delegate Handler Middleware(Handler next);
