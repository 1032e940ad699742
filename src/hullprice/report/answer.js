"use strict";
drawSection(byId("study"), data, "");
